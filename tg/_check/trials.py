"""Trials and outcomes that the task's events do not bear out."""

from collections.abc import Iterator

from tg._base.problems import Address, suggest
from tg._check.possible_values import PossibleValues
from tg._kinds.flow_conditions import TrialsDone
from tg._kinds.flow_events import EndTrial, StartTrial
from tg._model.loading import LoadedTask
from tg._model.trials import Trials


def check_trials(loaded: LoadedTask, foresight: PossibleValues) -> None:
    if any(item.is_broken for item in loaded.items):  # It may be the very event that is missed.
        return
    source, trials = loaded.source, loaded.task.trials
    endings = [item for item in loaded.items if isinstance(item, EndTrial)]
    if not any(isinstance(item, StartTrial) for item in loaded.items):
        if unused := trials or next(iter(endings), None):
            message = "no event starts a trial, so trials.tsv will stay empty"
            hint = "Add {do: start_trial} to an epoch."
            source.warn(unused.address, message, "unused-trials", hint, key=True)
        return
    if trials is None:
        return
    for condition in loaded.task.always:
        if isinstance(condition, TrialsDone) and not condition.skip_in:
            message = "this is true as soon as the last trial starts, and so cuts it short"
            hint = "Test it in an epoch between trials, or let 'start_trial' end the run."
            source.warn(condition.address, message, "cuts-last-trial", hint)
    forecasts = [foresight.of(ending, "outcome") for ending in endings]
    if all(forecast.is_complete for forecast in forecasts):
        outcomes = dict.fromkeys(value for forecast in forecasts for value in forecast.values)
        for address, outcome in _awaited_outcomes(trials):
            if outcome not in outcomes:
                message = f"no 'end_trial' gives the outcome '{outcome}'"
                source.warn(address, message, "unknown-outcome", suggest(outcome, outcomes))


def _awaited_outcomes(trials: Trials) -> Iterator[tuple[Address, str]]:
    lists = {(*trials.address, "repeat_on"): trials.repeat_on}
    for staircase in trials.staircases.values():
        lists[(*staircase.address, "success")] = staircase.success
        lists[(*staircase.address, "failure")] = staircase.failure
    for address, outcomes in lists.items():
        yield from (((*address, index), outcome) for index, outcome in enumerate(outcomes))
