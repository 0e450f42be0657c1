"""The rig's devices that the loop reads in each tick."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from devices._recorders.lsl.remote import RemoteDecoding
from runner._setup.plan import Plan
from runner._system.terminal import say
from runner._tick.photodiode import PhotodiodeWatch
from tg._base.arrivals import Arrival
from tg._base.problems import Address, Problem, ProblemError, error_at
from tg._engine.base.errors import explain
from tg._engine.state.world import EngineWorld
from tg._model.rig import Device
from tg._model.settings import Settings
from tg._model.streams import Stream, StreamContext


class Sources:
    """Its methods raise ProblemError, with the device's place in the rig."""

    def __init__(
        self, plan: Plan, world: EngineWorld, report: Callable[[Problem], None] | None = None
    ) -> None:
        """With `report`, a device that cannot be opened is passed to it and left out."""
        self.failed: set[Address] = set()
        self.on_close: list[Callable[[], None]] = []
        self._report = report
        self._plan = plan
        self._streams: list[tuple[Settings, Stream]] = []
        inputs = plan.rig.inputs if plan.script is None else {}
        self.context = StreamContext(world, plan.rig_folder, plan.rig, inputs)
        try:
            self._open(plan, self.context)
        except ProblemError:
            self.close()
            raise

    def _open(self, plan: Plan, context: StreamContext) -> None:
        world = context.world
        if source := plan.rig.neural:
            with self._reporting_errors_of(source, "cannot be opened"):
                context.neural = source.open(context)
                self._streams.append((source, context.neural))
                units = context.neural.units
                world.units = None if units is None else frozenset(units)
        for name, device in context.inputs.items():
            with self._reporting_errors_of(device, "cannot be opened"):
                if stream := device.open(name, context):
                    # Before the neural source, as a simulated cortex follows an input.
                    place = len(self._streams) - bool(context.neural)
                    self._streams.insert(place, (device, stream))
        used = (name for name in plan.setup.remote_decoders if name in world.loaded.task.decoders)
        for name in used:
            with self._reporting_errors_of(remote := plan.rig.decoders[name], "cannot be opened"):
                self._streams.append((remote, RemoteDecoding(name, remote, context)))
        diode = plan.rig.display.photodiode
        if diode and diode.input in context.inputs and plan.options.mode == "window":
            self._streams.append((diode, PhotodiodeWatch(str(diode.input), world)))

    @contextlib.contextmanager
    def _reporting_errors_of(self, device: Settings, what: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            refusal = (
                error if isinstance(error, ProblemError) else self._problem(device, what, error)
            )
            if self._report is None:
                raise refusal from None
            self.failed.add(device.address)
            self._report(refusal.problems[0])

    def _problem(self, device: Settings, what: str, error: Exception) -> ProblemError:
        cause = str(error) if isinstance(error, ValueError | OSError) else explain(error)
        named = f"{device.noun} '{device.kind}'" if isinstance(device, Device) else "remote decoder"
        place, hint = self._plan.rig_place(device.address), getattr(error, "hint", "")
        return error_at(place, f"the {named} {what}: {cause}", "device-failed", hint)

    def read(self, tick: int, arrivals: list[Arrival]) -> None:
        for device, stream in self._streams:
            try:
                arrivals += stream.read(tick)
            except Exception as error:
                raise self._problem(device, "failed", error) from error

    def idle(self) -> None:
        for _, stream in self._streams:
            stream.idle()

    def note_output(self, line: str, level: int, clock: float) -> None:
        if self.context.neural:
            self.context.neural.note_output(line, level, clock)

    def signs_of_life(self) -> dict[str, Callable[[], int | None]]:
        """By each device's name in the rig."""
        return {str(device.address[-1]): stream.signs_of_life for device, stream in self._streams}

    def facts(self) -> dict[str, Any]:
        """For run.json, by each device's name in the rig."""
        found = {
            str(device.address[-1]): {**(stream.facts or {}), **stream.totals()}
            for device, stream in self._streams
        }
        return {"devices": {name: facts for name, facts in found.items() if facts}}

    def close(self) -> None:
        for device, stream in self._streams:
            try:
                stream.close()
            except Exception as error:  # The run is over, so the others are closed all the same.
                [problem] = self._problem(device, "could not be closed", error).problems
                say(replace(problem, severity="warning"))
        for close in self.on_close:
            close()
