"""Takes a visit through its steps, and logs what happens. The window only shows it."""

import contextlib
import json
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal
from statemachine import State, StateMachine

from runner._clinician.activities import Activity, RestActivity, StepResult, TrainingActivity
from runner._clinician.carry_over import CarriedState
from runner._clinician.running import TaskActivity
from runner._clinician.schedule import VisitPlan
from runner._clinician.training import TrainingJob
from runner._clinician.wording import plain_words
from runner._clinician.worker import TaskRun
from runner._recording.run_info import write_info
from tg._files.scalars import Value, spell


class VisitState(StateMachine):
    """What the clinician can do at each moment. The conditions are the controller's properties."""

    waiting = State(initial=True)  # At a step that has not begun.
    active = State()  # A task, a rest or a training goes on.
    stopping = State()
    over = State()

    start = waiting.to(active)
    pause = active.to(active, cond="can_pause")  # Or resume.
    set = waiting.to(waiting) | active.to(active, cond="can_set")
    stop = active.to(stopping)
    skip = waiting.to(waiting) | active.to(stopping)
    close = waiting.to(waiting) | active.to(stopping)
    repeat = (
        waiting.to(waiting, cond="can_repeat")
        | active.to(stopping, cond="can_repeat")
        | over.to(waiting, cond="can_repeat")
    )
    end = waiting.to(over)
    finish = waiting.from_(active, stopping)  # The step has ended.


class VisitController(QObject):
    changed = Signal()
    arrived = Signal()  # At a step, or at the end.
    alarmed = Signal(str)
    run_ended = Signal()

    def __init__(self, visit_plan: VisitPlan, parent: QObject) -> None:
        super().__init__(parent)
        self.visit_plan = visit_plan
        self.visit = visit_plan.visit
        self.activity: Activity | None = None
        self.notice = StepResult("done")  # What the clinician should know of what just happened.
        self.ticked: set[int] = set()
        self._carried: CarriedState | None = None
        self._after_stop: Callable[[], None] | None = None
        self._machine = VisitState(self)

    @property
    def can_pause(self) -> bool:
        return self.activity is not None and self.activity.can_pause

    @property
    def can_set(self) -> bool:
        return self.activity is not None and self.activity.can_set

    @property
    def can_repeat(self) -> bool:
        return self.visit_plan.to_repeat() is not None

    @property
    def is_stopping(self) -> bool:
        return bool(self._machine.stopping.is_active)

    def allowed(self) -> set[str]:
        """The events of `VisitState` that can happen now."""
        return {event.id for event in self._machine.enabled_events()}

    def arrive(self, *, goes_on: bool = False) -> None:
        """Rests and trainings start by themselves if the visit `goes_on`; a task never does."""
        step, visit, self.ticked = self.visit_plan.step, self.visit, set()
        self._carried = None
        if step and step.runs_task:
            self._carried = CarriedState(self.visit_plan.checked, visit.position, visit.folders())
        if step is None:
            self._machine.send("end")
        self.arrived.emit()
        if goes_on and step and step.starts_by_itself:
            self._begin()
        self.changed.emit()

    def value_of(self, name: str) -> Value:
        assert self._carried is not None
        index = self.visit.position
        live = self.activity.values if isinstance(self.activity, TaskActivity) else {}
        first = self.visit_plan.checked.task(index).variables
        return {**first, **self._carried.values, **self.visit.chosen(index), **live}[name]

    def set_value(self, name: str, value: Value) -> None:
        if isinstance(self.activity, TaskActivity):
            self.activity.set_value(name, value)
        elif value != self.value_of(name):
            self._note_setting(name, value)

    def _note_setting(self, name: str, value: Value) -> None:
        step = self.visit_plan.step
        assert step is not None
        words = f"'{step.exposed[name].label}' was set to {spell(value)}"
        self.visit.deviate("setting", self.visit.position, words, name=name, value=value)
        self.changed.emit()

    def start(self) -> None:
        if "start" in self.allowed():
            self.notice = StepResult("done")
            self._begin()
            self.changed.emit()

    def _begin(self) -> None:
        visit, index = self.visit, self.visit.position
        step = self.visit_plan.steps[index]
        if breaches := self.visit_plan.breaches():
            self._conclude(StepResult("failed", " ".join(map(plain_words, breaches[:3]))))
            return
        folder = visit.new_folder(index)
        activity: Activity
        if step.runs_task:
            activity = self._prepare_run(folder)
        elif step.trains:
            training = TrainingJob.of(self.visit_plan.checked, index, visit.folders(), folder)
            activity = TrainingActivity(training, self)
        elif step.countdown_s is not None:
            activity = RestActivity(step.countdown_s, self)
        else:
            for number, text in enumerate(step.to_tick):
                if number not in self.ticked:
                    visit.deviate("unticked", index, f"'{text}' was not ticked")
            self._conclude(StepResult("done"))
            return
        visit.log("started", index, folder=None if step.countdown_s else folder.name)
        self.activity = activity
        self._machine.send("start")
        activity.deviated.connect(lambda event, words: visit.deviate(event, index, words))
        activity.ended.connect(self._conclude)
        activity.begin()

    def _prepare_run(self, folder: Path) -> TaskActivity:
        visit_plan, visit, index = self.visit_plan, self.visit, self.visit.position
        carried = CarriedState(visit_plan.checked, index, visit.folders())
        options = carried.options(visit.chosen(index))
        for words in (*carried.warnings, *visit_plan.lacking_filters()):
            visit.deviate("not-carried", index, words)
            self.alarmed.emit(f"{words}.")
        network = visit_plan.rig.rig.network
        options = replace(
            options,
            rig=visit_plan.rig.source.path,
            subject=visit.facts["subject"],
            out=folder,
            waits=True,
            port=0 if visit_plan.needs_simulation else network.port or 0,
            first_seed=visit.facts["seed"],
            facts=visit_plan.run_facts(index),
        )
        running = TaskActivity(TaskRun(options, visit_plan.needs_simulation), network.token, self)
        running.was_set.connect(self._note_setting)
        running.alarmed.connect(self._note_alarm)
        return running

    def _note_alarm(self, words: str) -> None:
        self.visit.log("alarm", self.visit.position, text=words)
        self.alarmed.emit(words)

    def _conclude(self, result: StepResult) -> None:
        visit, index = self.visit, self.visit.position
        activity, self.activity = self.activity, None
        then, self._after_stop = self._after_stop, None
        if activity:
            self._machine.send("finish")
        if then is None:
            # A score stays in sight through the rest that follows.
            if result != StepResult("done"):
                self.notice = result
            if result.how == "done":
                visit.log("done", index, text=result.words)
            else:
                visit.deviate(result.how, index, f"{result.how}. {result.words}".strip())
        elif result.how == "failed":
            visit.log("alarm", index, text=result.words)
        if then:
            then()
        if isinstance(activity, TaskActivity):
            _amend_run(activity.folder, self.visit_plan.run_facts(index))
            self.run_ended.emit()
        if activity:
            activity.deleteLater()
        if then is None and result.how == "done":
            self.arrive(goes_on=True)
        self.changed.emit()

    def _leave_step(self, command: str, event: str, index: int, words: str = "") -> None:
        """The move is logged only when nothing runs, so that late news goes to the right step."""
        if command not in self.allowed():
            return
        self._machine.send(command)
        activity = self.activity
        elapsed_s = activity.elapsed_s if activity and index == self.visit.position else 0
        when = f" at {elapsed_s:.1f} s" if elapsed_s else ""

        def move() -> None:
            self.visit.deviate(event, index, (words or event) + when)
            self.notice = StepResult("stopped" if event == "stopped" else "done")
            if command in ("skip", "repeat"):
                self.arrive()

        if activity is None:
            move()
        else:
            self._after_stop = move
            activity.stop()
        self.changed.emit()

    def pause(self) -> None:
        if self.activity and "pause" in self.allowed():
            self.activity.set_paused(not self.activity.is_paused)
            self.changed.emit()

    def stop(self) -> None:
        self._leave_step("stop", "stopped", self.visit.position)

    def skip(self) -> None:
        self._leave_step("skip", "skipped", self.visit.position)

    def repeat(self) -> None:
        self._leave_step("repeat", "repeated", self.visit_plan.to_repeat() or 0)

    def end_visit(self) -> None:
        if "end" in self.allowed():
            self.visit.deviate("ended", self.visit.position, "the visit was ended here")
            self.notice = StepResult("done")
            self.arrive()

    def leave(self) -> None:
        """The window is closing. The visit can be resumed."""
        self._leave_step("close", "closed", self.visit.position, "the protocol's window was closed")
        if self.activity:
            self.activity.leave()


def _amend_run(folder: Path, facts: dict[str, Any]) -> None:
    """With the deviations that arose during it. Should this fail, the visit's log has them."""
    with contextlib.suppress(OSError, ValueError):
        info = json.loads((folder / "run.json").read_bytes())
        if info["ended"]:  # Otherwise its loop may yet write there.
            write_info(folder, info | facts)
