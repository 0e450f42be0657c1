"""The interface of streams, under the name that plug-ins already import it by."""

from tg._base.arrivals import Arrival, Unit
from tg._model.streams import DeviceContext, NeuralStream, Stream, StreamContext

__all__ = ["Arrival", "DeviceContext", "NeuralStream", "Stream", "StreamContext", "Unit"]
