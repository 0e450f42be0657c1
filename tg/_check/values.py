"""Values that will fail when they are used, and media that are missing."""

import os
from dataclasses import dataclass, field

from tg._base import limits
from tg._base.problems import Address, BadValueError, Problem
from tg._check.possible_values import PossibleValues
from tg._files import text as text_files
from tg._files.scalars import is_number, parse_word
from tg._model.loading import LoadedTask
from tg._model.roles import MediaRole, Medium
from tg._model.settings import Use

_MOST_MISSING = 50  # Reported for one field.


@dataclass
class MediaNeeds:
    """What must be ready before the run, each with the place that asks for it."""

    files: dict[str, tuple[Medium, Address]] = field(default_factory=dict)
    phrases: dict[str, Address] = field(default_factory=dict)
    speaks: Address | None = None


def check_values(loaded: LoadedTask, possible: PossibleValues) -> MediaNeeds:
    source, needs = loaded.source, MediaNeeds()
    failed = {problem.address for problem in source.problems if problem.severity == "error"}
    for use in loaded.uses:
        if use.address in failed:
            continue
        if isinstance(use.role, MediaRole):
            _check_media(use, use.role, loaded, possible, needs)
        is_computed = bool(use.role.expressions(use.value))
        if is_computed and (failure := possible.of_written(use.role, use.value).failure):
            message = f"this will stop the run if it is reached: {failure}"
            source.warn(use.address, message, "will-fail")
    _check_rows(loaded)
    for item in (item for item in loaded.items if not item.is_broken):
        for key, message in item.check_against(loaded.task):
            source.report((*item.address, key) if key else item.address, message, "bad-value")
        for key, message in item.warn_against(loaded):
            source.warn((*item.address, key), message, "doubtful-value")
    for event_or_condition in (*loaded.events, *loaded.conditions):
        event_or_condition.report_problems(loaded)
    for name, variable in loaded.task.variables.items():
        text = variable.value
        if isinstance(text, str) and is_number(parse_word(text.replace(",", "."))):
            message = f"'{name}' holds the text '{text}', not a number"
            hint = "For a number, write it with a decimal point and no quotes."
            source.warn(variable.address, message, "text-among-numbers", hint)
    return needs


def _check_media(
    use: Use, role: MediaRole, loaded: LoadedTask, possible: PossibleValues, needs: MediaNeeds
) -> None:
    source, found = loaded.source, possible.of_written(role, use.value)
    if role.medium == "speech":
        needs.speaks = needs.speaks or use.address
        needs.phrases |= {phrase: use.address for phrase in found.values if phrase.strip()}
        return
    if not found.is_complete:
        if all(block.is_complete for block in loaded.blocks):
            message = f"the files that '{use.value}' stands for cannot be listed before the run"
            hint = (
                "Build the name from trial columns, variables set to constants, or whole numbers "
                f"with a min and max; {limits.MEDIA_VARIANTS:,} files at most."
            )
            source.report(use.address, message, "unforeseeable-media", hint)
        return
    medium: Medium = role.medium
    if medium == "picture":
        medium = "movie" if any(map(loaded.is_movie, use.item.names_of("target"))) else "image"
    missing = 0
    for name in filter(None, found.values):
        path = text_files.resolve(name, source.path.parent)
        if os.path.isfile(path):
            needs.files.setdefault(name, (medium, use.address))
        elif (missing := missing + 1) <= _MOST_MISSING:
            hint = text_files.suggest_file(path) or "Paths start from the task file's folder."
            if not name.isprintable():
                hint = "Between double quotes a backslash is special. Write / instead."
            fault = "is not an ordinary file" if os.path.exists(path) else "does not exist"
            source.report(use.address, f"the {medium} '{name}' {fault}", "missing-media", hint)


def _check_rows(loaded: LoadedTask) -> None:
    source = loaded.source
    for block in loaded.blocks:
        for name, (place, address) in block.columns.items():
            variable = loaded.task.variables.get(name)
            if variable is None or variable.is_broken:
                continue
            for number, row in enumerate(block.rows, 1):
                try:
                    variable.require_within_limits(row.get(name, variable.value))
                except BadValueError as error:
                    message = f"in row {number}, '{name}' {error}"
                    source.problems.append(Problem(place, message, "bad-value", address=address))
                    break
    undeclared = {n for b in loaded.blocks for n in b.columns} - loaded.task.variables.keys()
    for block in loaded.blocks:
        for name in sorted(undeclared) if block.is_complete else ():
            if number := next((n for n, row in enumerate(block.rows, 1) if name not in row), 0):
                at: Address = block.settings.address
                at = (*at, "rows", number - 1) if block.settings.rows else at
                hint = "Give a value, or declare it under 'variables' so that it keeps its last."
                source.report(at, f"this row has no value for '{name}'", "missing-column", hint)
