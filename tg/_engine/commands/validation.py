"""Whether what the operator asks for can be done. Each check raises BadValueError."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tg._base.problems import BadValueError, suggest
from tg._engine.base.setup import Setup
from tg._engine.state.names import position_names
from tg._files.scalars import Value, is_number, parse_word
from tg._files.yaml_source import Source
from tg._model.build import build
from tg._model.kinds import Event
from tg._model.loading import BLOCK, LoadedTask
from tg._model.references import References
from tg._model.roles import SourceRole, describe
from tg._model.settings import field_specs, uses, walk

UNTIMELY = "not-now"
_LONGEST_REWARD_S = 60


def typed_value(loaded: LoadedTask, name: str, text: str) -> Value:
    """What someone means by typing `text` for a variable."""
    return text if isinstance(loaded.variables.get(name), str) else parse_word(text.strip())


def require_settable(loaded: LoadedTask, name: str, value: Value) -> None:
    if name not in loaded.variables:
        message = f"the task has no variable '{name}'"
        raise BadValueError(message, suggest(name, loaded.variables), "unknown-variable")
    if not isinstance(value, Value):
        raise BadValueError(f"'{name}' must be a single value, not {describe(value)}")
    if isinstance(value, str) and not isinstance(first := loaded.variables[name], str):
        wanted = "true or false" if isinstance(first, bool) else "a number"
        hint = "Write decimals with a point, as in 1.5." if "," in value else ""
        raise BadValueError(f"'{name}' must be {wanted}, not '{value}'", hint)
    if declared := loaded.task.variables.get(name):
        try:
            declared.require_within_limits(value)
        except BadValueError as error:
            raise BadValueError(f"'{name}' {error}") from None


def trial_variables(loaded: LoadedTask) -> set[str]:
    """Those that each trial takes from its row, its block or a staircase."""
    names = {name for block in loaded.blocks for name in block.columns}
    names |= {BLOCK for block in loaded.blocks if block.name is not None}
    return names | set(loaded.task.trials.staircases if loaded.task.trials else ())


def untimely(message: str) -> BadValueError:
    return BadValueError(message, code=UNTIMELY)


def require_line(lines: Mapping[str, int], line: str) -> None:
    if line not in lines:
        raise BadValueError(f"the rig has no output '{line}'", suggest(line, lines))


def require_reward(lines: Mapping[str, int], line: str, seconds: Value) -> None:
    require_line(lines, line)
    if not is_number(seconds) or not 0 < float(seconds) <= _LONGEST_REWARD_S:
        raise BadValueError(f"a reward lasts up to {_LONGEST_REWARD_S} s, not {seconds}")


def commanded_event(loaded: LoadedTask, setup: Setup, written: Mapping[str, Any]) -> Event:
    """An event that the operator gives, checked as one in the task would have been."""
    source = Source(Path("command"), "", dict(written))
    event = build(Event, source.data, ("command",), source)
    if not source.problems and not event.is_command:
        raise BadValueError(f"'{event.kind}' is not one of the operator's commands")
    own = [use for item in walk(event) for use in uses(item)]
    References(loaded, source).check_uses(own)
    others = (name for name in loaded.task.targets if name != written.get("target"))
    inputs = [*position_names(loaded, setup.input_kinds), *others]
    for problem in (problem for problem in source.problems if problem.severity == "error"):
        raise BadValueError(problem.message, problem.hint)
    for name in (use.value for use in own if isinstance(use.role, SourceRole)):
        if isinstance(name, str) and name not in inputs:
            raise BadValueError(f"the task has no input '{name}'", suggest(name, inputs))
    for _, message in event.check_against(loaded.task):
        raise BadValueError(message)
    if name := event.changed_target:
        target = loaded.task.targets[name]
        for key in (key for key in event.target_changes() if key not in field_specs(type(target))):
            raise BadValueError(f"'{name}' has the shape '{target.kind}', with no '{key}'")
    for line in event.names_of("line"):
        require_line(setup.top_levels, line)
    return event
