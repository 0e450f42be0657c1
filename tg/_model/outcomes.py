"""Which lines reward and which outcomes succeed, for rehearsal, the console and the report."""

import re
from collections.abc import Iterable

from tg._model.task import Task

_REWARD = re.compile(r"reward|juice|water|pellet|feeder|valve|pump|milk", re.IGNORECASE)
_GOOD = re.compile(r"\b(hit|correct|success|rewarded|reward|ok)\b")
_BAD = re.compile(
    r"miss|fail|error|abort|early|\blate|slow|wrong|time.?out|bro?ke|break|incorrect|false|lost"
    r"|\bno\b|\bnot\b|unfinished|omi|premature|anticipat"
)
_QUOTED = re.compile(r"""['"](\w+)['"]""")  # As in "{'hit' if near else 'miss'}".


def is_reward(line: str) -> bool:
    return _REWARD.search(line) is not None


def is_named_as_failure(outcome: str) -> bool:
    return _BAD.search(outcome.lower().replace("_", " ")) is not None


def is_named_as_success(outcome: str) -> bool:
    is_good = _GOOD.search(outcome.lower().replace("_", " ")) is not None
    return is_good and not is_named_as_failure(outcome)


def successes(
    task: Task | None, seen: Iterable[str], rewarded: Iterable[str] = ()
) -> tuple[list[str], str]:
    """The outcomes that count as success, and why, in words.

    `seen` are those of trials so far, and `rewarded` those after which a reward was seen.
    """
    if task and task.trials and task.trials.staircases:
        names = {name for one in task.trials.staircases.values() for name in one.success}
        return sorted(names), "as the task's staircase says"
    known, paid = set(seen), set(rewarded)
    for epoch in task.epochs.values() if task else ():
        pulses = (e for e in epoch.events if e.line_action in ("pulse", None) and not e.guard)
        gives_reward = any(is_reward(event.driven_line or "") for event in pulses)
        for outcome in filter(None, (event.trial_outcome for event in epoch.events)):
            known.update(_QUOTED.findall(outcome) if "{" in outcome else [outcome])
            if gives_reward and "{" not in outcome:
                paid.add(outcome)
    if likely := sorted(filter(is_named_as_success, known)):
        return likely, "going by its name"
    return sorted(paid), "because its epoch gives the reward"
