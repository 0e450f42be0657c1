"""Where a run can stop after a trial without cheating the subject of its reward."""

from tg._base.rules import FIRST_RULES
from tg._model.graph import reachable
from tg._model.task import Task


def epochs_before_outputs(task: Task, rules: int) -> frozenset[str]:
    """Those that can still lead to an output or a sound before the next trial starts."""
    driving, passing = set(), set()
    for name, epoch in task.epochs.items():
        for event in epoch.events:
            if event.starts_trial and event.guard is None:
                break
            if event.may_drive_outputs() if rules > FIRST_RULES else event.drives_outputs:
                driving.add(name)
        else:
            passing.add(name)
    before = task.preceding()
    return frozenset(reachable(driving, lambda epoch: passing.intersection(before[epoch])))
