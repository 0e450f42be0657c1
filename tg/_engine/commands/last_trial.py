"""Where a run can stop after a trial without cheating the subject of its reward."""

from tg._base.rules import FIRST_RULES
from tg._model.task import Task


def epochs_before_outputs(task: Task, rules: int) -> frozenset[str]:
    """Those that can still lead to an output or a sound before the next trial starts."""
    epochs, leads_to = set(), {}
    for name, epoch in task.epochs.items():
        for event in epoch.events:
            if event.starts_trial and event.guard is None:
                break
            if event.may_drive_outputs() if rules > FIRST_RULES else event.drives_outputs:
                epochs.add(name)
        else:
            leads_to[name] = {condition.goto for condition in task.exits(name)}
    before: dict[str | None, list[str]] = {}
    for name, goals in leads_to.items():
        for goal in goals:
            before.setdefault(goal, []).append(name)
    waiting = list(epochs)
    while waiting:
        found = [name for name in before.get(waiting.pop(), ()) if name not in epochs]
        epochs.update(found)
        waiting += found
    return frozenset(epochs)
