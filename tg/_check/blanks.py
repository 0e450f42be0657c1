"""Fields that have no value in a row of the trials with a blank cell."""

from tg._check.possible_values import PossibleValues
from tg._model.graph import reachable
from tg._model.kinds import Condition, Event
from tg._model.loading import LoadedTask
from tg._model.roles import KeyRole
from tg._model.settings import Use, expressions_in, walk


def check_blanks(loaded: LoadedTask, possible: PossibleValues) -> None:
    if not loaded.columns_with_blanks:
        return
    ungated = _reached_whatever_the_row(loaded)
    for use in loaded.uses:
        if isinstance(use.role, KeyRole) or use.item.is_broken:  # No key: nothing to press.
            continue
        if not (cell := possible.blank_failure(use.role, use.value)):
            continue
        message = f"this has no value when {cell}"
        is_timer = isinstance(use.item, Condition) and use.spec.key in ("after", "for")
        if is_timer and (use.address[0] == "always" or use.address[1] in ungated):
            hint = "Fill the cell in, or say what stands for it: '1 if isnan(wait) else wait'."
            loaded.source.report(use.address, message, "blank-cell", hint)
        elif not (isinstance(use.item, Event) and use.item.guard):
            hint = "It will keep its last length." if is_timer else _consequence(use)
            loaded.source.warn(use.address, message, "blank-cell", hint)


def _consequence(use: Use) -> str:
    if not use.item.needs_valid_signals:
        return "The run will go on without it."
    if isinstance(use.item, Event) and use.spec.attribute not in use.item.target_fields:
        return "The event will be left out."
    return "The target will not be drawn."


def _reached_whatever_the_row(loaded: LoadedTask) -> set[str]:
    """The epochs that follow a trial's start with no test of a variable on the way."""
    task = loaded.task

    def onward(epoch: str) -> list[str]:
        parts = (part for way in task.exits(epoch) for part in walk(way))
        tests = (part for part in parts if isinstance(part, Condition) and part.tested_expression)
        is_gated = any(e.names & loaded.variables.keys() for e in expressions_in(tests))
        return [] if is_gated else task.following(epoch)

    return set(reachable((name for name, e in task.epochs.items() if e.starts_trial), onward))
