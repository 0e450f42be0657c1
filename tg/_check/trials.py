"""Trials and outcomes that no event of the task starts or gives."""

from tg._base.problems import suggest
from tg._check.possible_values import PossibleValues
from tg._model.loading import LoadedTask
from tg._model.roles import TextRole
from tg._model.settings import uses, walk


def check_trials(loaded: LoadedTask, possible: PossibleValues) -> None:
    if any(item.is_broken for item in loaded.items):  # It may be the very event that is missed.
        return
    source, trials = loaded.source, loaded.task.trials
    endings = [event for event in loaded.events if event.ends_trial]
    if not any(event.starts_trial for event in loaded.events):
        if unused := trials or next(iter(endings), None):
            message = "no event starts a trial, so trials.tsv will stay empty"
            hint = "Add {do: start_trial} to an epoch."
            source.warn(unused.address, message, "unused-trials", hint, key=True)
        return
    if trials is None:
        return
    found_values = [possible.of_written(TextRole(), ending.trial_outcome) for ending in endings]
    if all(found.is_complete for found in found_values):
        outcomes = dict.fromkeys(value for found in found_values for value in found.values)
        for use in (use for item in walk(trials) for use in uses(item)):
            if use.spec.key in ("repeat_on", "success", "failure") and use.value not in outcomes:
                message = f"no 'end_trial' gives the outcome '{use.value}'"
                source.warn(use.address, message, "unknown-outcome", suggest(use.value, outcomes))
