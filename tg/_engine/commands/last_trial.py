"""Where a run can stop after a trial without cheating the subject of its reward."""

from tg._kinds.flow_events import StartTrial
from tg._kinds.line_events import LineEvent
from tg._kinds.sound_events import SoundEvent
from tg._model.task import Task


def epochs_before_outputs(task: Task) -> frozenset[str]:
    """Those that can still lead to an output or a sound before the next trial starts."""
    owing, leads_to = set(), {}
    for name, epoch in task.epochs.items():
        for event in epoch.events:
            if isinstance(event, StartTrial) and event.guard is None:
                break
            if isinstance(event, LineEvent | SoundEvent):
                owing.add(name)
        else:
            leads_to[name] = {condition.goto for condition in task.exits(name)}
    before: dict[str | None, list[str]] = {}
    for name, goals in leads_to.items():
        for goal in goals:
            before.setdefault(goal, []).append(name)
    waiting = list(owing)
    while waiting:
        found = [name for name in before.get(waiting.pop(), ()) if name not in owing]
        owing.update(found)
        waiting += found
    return frozenset(owing)
