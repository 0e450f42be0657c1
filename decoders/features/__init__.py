"""Streaming features of field potentials. A task's features are computed by the same code.

`step` takes the next block, shaped (samples, channels) and of any length, and `reset` forgets the
stream. How the stream is cut into blocks makes no difference. NaN marks what is missing or bad.
Arguments that cannot be used raise ValueError, which names the cause.
"""

from decoders.features._bands import BandPower
from decoders.features._recursive import Notch
from decoders.features._references import CommonAverage, Laplacian
from decoders.features._spectrum import ARSpectrum
from decoders.features._zscore import ZScore

__all__ = ["ARSpectrum", "BandPower", "CommonAverage", "Laplacian", "Notch", "ZScore"]
