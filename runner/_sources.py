"""The rig's devices that the loop reads in each tick."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from runner._plan import Plan
from tg._engine.arrivals import Arrival
from tg._engine.errors import explain
from tg._engine.world import World
from tg._model.rig import Device
from tg._problems import Problem, ProblemError
from tg._streams import Stream, StreamContext


class Sources:
    """Its methods raise ProblemError, with the device's place in the rig."""

    def __init__(self, plan: Plan, world: World) -> None:
        self._plan = plan
        self._streams: list[tuple[Device, Stream]] = []
        folder = plan.options.rig.parent if plan.options.rig else Path()
        self.context = context = StreamContext(world, folder)
        if source := plan.rig.neural:
            with self._blaming(source, "cannot be opened"):
                context.neural = source.open(context)
            world.units = None if context.neural.units is None else frozenset(context.neural.units)
        for name, device in plan.rig.inputs.items() if plan.script is None else ():
            with self._blaming(device, "cannot be opened"):
                if stream := device.open(name, context):
                    self._streams.append((device, stream))
        if source and context.neural:
            self._streams.append((source, context.neural))

    @contextlib.contextmanager
    def _blaming(self, device: Device, what: str) -> Iterator[None]:
        try:
            yield
        except ProblemError:
            raise
        except Exception as error:
            raise self._problem(device, what, error) from error

    def _problem(self, device: Device, what: str, error: Exception) -> ProblemError:
        cause = str(error) if isinstance(error, ValueError | OSError) else explain(error)
        message = f"the {device.noun} '{device.kind}' {what}: {cause}"
        place, hint = self._plan.rig_place(device.address), getattr(error, "hint", "")
        return ProblemError(Problem(place, message, "device-failed", hint))

    def read(self, tick: int, arrivals: list[Arrival]) -> None:
        for device, stream in self._streams:
            try:
                arrivals += stream.read(tick)
            except Exception as error:
                raise self._problem(device, "failed", error) from error

    def close(self) -> None:
        for _, stream in self._streams:
            with contextlib.suppress(Exception):  # The run is over, and its data are safe.
                stream.close()
