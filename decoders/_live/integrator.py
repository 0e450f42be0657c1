"""The leaky integrator during a run."""

from decoders._filters.integrator import LeakyIntegrator
from decoders._live.movement import MovementState
from decoders._training.units import units_named
from tg._base.arrivals import Unit
from tg._engine.state.world import EngineWorld
from tg._expressions.compiler import Reader
from tg._model.kinds import Decoder


class IntegratorState(MovementState):
    """Its filter is made from its settings, and made anew whenever their values change."""

    def __init__(self, settings: Decoder, world: EngineWorld) -> None:
        super().__init__(settings, world)
        self._units: list[Unit] = []
        self._weights: list[Reader] = []
        names, weights = self._settings.units, world.readers(settings, "weights")
        for name, weight in zip(names, weights * len(names), strict=False):
            found = units_named(name, world.units, "has no unit")
            self._units += found
            self._weights += [weight] * len(found)
        others = "time_constant", "offset", "min", "max"
        self._others = [world.reader(settings, name) for name in others]
        self._made_from: object = None

    def begin(self) -> None:
        self._renew()
        super().begin()

    def _close_bin(self) -> None:
        self._renew()
        super()._close_bin()

    def _renew(self) -> None:
        values = [read() for read in self._weights], [read() for read in self._others]
        if values != self._made_from:
            self._made_from, before = values, self._filter
            time_constant, offset, least, most = values[1]
            self._filter = LeakyIntegrator(
                values[0],
                time_constant=time_constant,
                offset=offset,
                minimum=least,
                maximum=most,
                bin_width=self._settings.bin,
                units=self._units,
            )
            self._limits = [(self._filter._least, self._filter._most)] * 3  # Also after the gain.
            if before:
                self._filter._value = before._value
            detail = f"time_constant={time_constant:g} offset={offset:g} min={least} max={most}"
            detail += f" weights={','.join(f'{weight:g}' for weight in values[0])}"
            self._log("changed" if before else "built", units=len(self._units), detail=detail)
