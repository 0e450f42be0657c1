"""A protocol as one visit goes through it: where it stands, and what follows from that."""

from dataclasses import dataclass
from typing import Any

from runner._clinician.carry_over import CarriedState
from runner._clinician.checks import Checks
from runner._clinician.visit import Visit
from tg._base.problems import Problem
from tg._check.protocol import CheckedProtocol
from tg._check.seal import Seal
from tg._model.loading import LoadedRig
from tg._model.protocol import Step


@dataclass(frozen=True)
class VisitPlan:
    checked: CheckedProtocol
    seal: Seal | None
    visit: Visit

    @property
    def steps(self) -> list[Step]:
        return self.checked.protocol.steps

    @property
    def step(self) -> Step | None:
        return None if self.visit.is_over else self.steps[self.visit.position]

    @property
    def is_practice(self) -> bool:
        return bool(self.visit.facts["practice"])

    @property
    def needs_simulation(self) -> bool:
        return self.is_practice and self.checked.practice_rig is None

    @property
    def rig(self) -> LoadedRig:
        rig = (self.checked.practice_rig if self.is_practice else None) or self.checked.rig
        assert rig is not None
        return rig

    def checks(self) -> Checks:
        tasks = [CarriedState(self.checked, index, {}).options({}) for index in self.checked.tasks]
        return Checks(self.rig.source.path, tasks, self.needs_simulation, self.visit.folder)

    def breaches(self) -> list[Problem]:
        return self.seal.breaches(self.checked.source.path) if self.seal else []

    def lacking_filters(self) -> list[str]:
        """In words, the trainings that the current task counts on and that gave nothing."""
        index, folders = self.visit.position, self.visit.folders()
        return [
            f"The step '{step.name}' gave no decoder, so this task starts without it"
            for earlier, step in self.checked.protocol.training_steps.items()
            if earlier < index
            and earlier not in folders
            and self.checked.trained_for(earlier, step) == index
        ]

    def to_repeat(self) -> int | None:
        """The current step if it has begun, or else the last task before it, or the last step."""
        visit, index = self.visit, self.visit.position
        if visit.is_ended:
            return None
        if self.step and self.step.runs_task and visit.was_started(index):
            return index
        earlier = [i for i in self.checked.tasks if i < index]
        return earlier[-1] if earlier else index - 1 if index else None

    def expected_s(self, index: int) -> float | None:
        step = self.steps[index]
        if step.countdown_s is not None:
            return step.countdown_s
        rehearsed = self.seal.expected_s(step.name) if self.seal else None
        return rehearsed or step.limit_s

    def later_s(self) -> float | None:
        """How long the tasks and rests after the current step take, if each is known."""
        later = list(enumerate(self.steps))[self.visit.position + 1 :]
        times = [self.expected_s(i) for i, step in later if step.runs_task or step.countdown_s]
        return None if None in times else sum(filter(None, times))

    def run_facts(self, index: int) -> dict[str, Any]:
        protocol = {
            "name": self.checked.protocol.name,
            "step": self.steps[index].name,
            "sealed": self.seal is not None,
            "visit": self.visit.folder.name,
            "deviations": self.visit.deviations,
        }
        return {"protocol": protocol, "practice": self.is_practice}
