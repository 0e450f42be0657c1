"""A run in virtual time: no window, no waiting, one process."""

from pathlib import Path

from runner import _platform
from runner._folder import RunFolder
from runner._outcome import Outcome, announce, conclude
from runner._outputs import Outputs
from runner._plan import Plan
from runner._ticker import Ticker
from tg._engine.arrivals import Arrival, Command
from tg._files.text import describe_os_error
from tg._model.kinds import Condition, Target, Transform
from tg._model.roles import TextRole
from tg._problems import Place, Problem

_FLUSH_TICKS = 500
_PATIENCE_S = 600


def run_virtual(plan: Plan, path: Path) -> Outcome:
    folder = RunFolder(path, plan, plan.warnings, {})
    announce(plan, folder, [])
    run = _VirtualRun(plan, folder)
    with _platform.stop_signals(run.stop_on_signal):
        last_tick = run.run()
        assert run.engine.ending is not None
        return conclude(plan, folder, run.engine.ending, last_tick)


class _VirtualRun:
    def __init__(self, plan: Plan, folder: RunFolder) -> None:
        self._plan = plan
        self._folder = folder
        self._now = 0.0
        self._stop: Command | None = None
        recorder = folder.recorder
        self._outputs = Outputs(plan, lambda: self._now, lambda e: recorder.add([e]), threads=False)
        self._ticker = Ticker(plan, self._outputs, play=lambda sound: None)
        self.engine = self._ticker.engine
        self._last_scripted = max(plan.script or [0])
        deciding = (
            use
            for use in plan.loaded.uses
            if isinstance(use.item, Condition | Target | Transform)
            and not isinstance(use.role, TextRole)
        )
        expressions = (e for use in deciding for e in use.role.expressions(use.value))
        watches_time = any(e.names & {"time", "epoch_time"} for e in expressions)
        self._may_be_stuck = plan.options.duration is None and not watches_time

    def stop_on_signal(self, name: str) -> None:
        self._stop = Command("stop", reason=f"it received {name}")

    def run(self) -> int:
        ticker, engine, outputs, rate = (
            self._ticker,
            self.engine,
            self._outputs,
            self._plan.rig.rate,
        )
        while not engine.ending:
            self._now = (ticker.tick + 1) / rate
            outputs.advance(self._now)
            arrivals: list[Arrival] = [self._stop] if self._stop else []
            ticker.step(arrivals)
            if ticker.tick % _FLUSH_TICKS == 0 and not engine.ending:
                self._save_and_look_around()
        self._folder.recorder.add(engine.take_rows())
        tick = ticker.tick
        outputs.wind_down(tick)
        while not outputs.is_idle:
            self._now = outputs.next_due()
            outputs.advance(self._now)
        outputs.close()
        return tick

    def _save_and_look_around(self) -> None:
        recorder, world = self._folder.recorder, self.engine.world
        recorder.add(self.engine.take_rows())
        if failure := recorder.flush(self._ticker.tick):
            message = f"the run folder cannot be written: {describe_os_error(failure)}"
            self._ticker.abort(Problem(Place(str(self._folder.path)), message, "disk-full"))
        elif self._may_be_stuck and self._is_stuck():
            place = self._plan.loaded.source.place(("epochs", world.epoch), key=True)
            message = (
                f"the task is stuck in '{world.epoch}': nothing has happened for {_PATIENCE_S} s"
            )
            hint = "Give it the input that it waits for with --script, or end it with --duration."
            self._ticker.abort(Problem(place, message, "stuck", hint))

    def _is_stuck(self) -> bool:
        world = self.engine.world
        playing = [
            t.playback or (t.animation and t.animation.progress) for t in world.targets.values()
        ]
        ends = [p.start + p.ticks for p in (*playing, *world.sounds.values()) if p and not p.loop]
        quiet_from = (
            max(world.clock.entered, self._last_scripted, *ends) + self.engine.longest_timer()
        )
        return world.clock.tick > quiet_from + _PATIENCE_S * world.clock.rate
