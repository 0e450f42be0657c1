"""Simulated ECoG during a run."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import signal

from devices._simulators.settings import Ecog
from tg._base.arrivals import Arrival, Samples
from tg._model.streams import NeuralStream, StreamContext

_BLOCK_S = 0.01
_BAND_HZ = 70, 120
_MICROVOLTS = 50
_LOWEST_HZ = 0.5
_SETTLING_S = 2


def _pinking(rate: float) -> Any:
    """Poles and zeros in turn, a factor of 2 apart, give half the slope of one pole."""
    corners = _LOWEST_HZ * 2.0 ** np.arange(2 * math.floor(math.log(rate / _LOWEST_HZ, 4)))
    places = np.exp(-2 * np.pi * corners / rate)
    sections = signal.zpk2sos(places[1::2], places[::2], 1)
    gain = np.abs(signal.sosfreqz(sections, 2**15)[1])
    sections[0, :3] *= _MICROVOLTS / np.sqrt(np.mean(gain**2))
    return sections


def _preferred(count: int, directions: str) -> Any:
    numbers = np.arange(count)
    if directions == "plane":
        angles, depths = 2 * np.pi * numbers / count, np.zeros(count)
    else:  # A spiral by the golden angle covers a sphere evenly.
        angles, depths = np.pi * (3 - math.sqrt(5)) * numbers, 1 - (2 * numbers + 1) / count
    across = np.sqrt(1 - depths**2)
    return np.column_stack([across * np.cos(angles), across * np.sin(angles), depths])


class _Noise:
    def __init__(self, sections: Any, channels: int, seed: int, rate: float) -> None:
        self._sections = sections
        self._draws = np.random.default_rng(seed)
        self._state = np.zeros((len(sections), channels, 2))
        self.next(round(_SETTLING_S * min(rate, 2000)))

    def next(self, count: int) -> Any:
        white = self._draws.standard_normal((self._state.shape[1], count))
        coloured, self._state = signal.sosfilt(self._sections, white, zi=self._state)
        return coloured.T


class EcogStream(NeuralStream):
    units = ()

    def __init__(self, settings: Ecog, context: StreamContext) -> None:
        world, rate, channels = context.world, settings.rate, settings.channels
        self.signals = [(settings.signal, float(rate), channels)]
        self._settings = settings
        self._input = world.inputs.position(settings.input)
        self._reach = settings.reach or world.loaded.task.workspace.width / 4
        self._ticks_a_second = world.clock.rate
        self._period = max(round(_BLOCK_S * world.clock.rate), 1)
        self._preferred = _preferred(channels, settings.directions)
        pink = _pinking(rate)
        band = np.vstack([pink, signal.butter(4, _BAND_HZ, "bandpass", fs=rate, output="sos")])
        self._background = _Noise(pink, channels, context.seed("ecog background"), rate)
        self._activity = _Noise(band, channels, context.seed("ecog activity"), rate)
        self._sent = 0

    def read(self, tick: int) -> Sequence[Arrival]:
        rate = self._settings.rate
        if tick % self._period or (count := tick * rate // self._ticks_a_second - self._sent) < 1:
            return ()
        way = np.array((*(self._input.value or (0.0, 0.0)), 0.0)[:3])
        cosines = self._preferred @ way / max(self._reach, float(np.linalg.norm(way)))
        # Craniux prints d cos θ alone, which would give opposite directions the same power.
        gains = 1 + self._settings.depth * cosines
        data = self._background.next(count) + self._activity.next(count) * gains
        first, self._sent = self._sent / rate, self._sent + count
        return (Samples(self._settings.signal, first, first, rate, data.astype(np.float32)),)
