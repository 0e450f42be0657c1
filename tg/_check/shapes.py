"""Asks each shape for its figures before the run, so that a plug-in's fault shows at once."""

import itertools
import math
from typing import Any

from tg._base.problems import BadValueError
from tg._base.registry import line_in_plug_in
from tg._check.possible_values import PossibleValues
from tg._engine.base.errors import explain
from tg._engine.base.setup import MediaFacts
from tg._model.kinds import Target
from tg._model.loading import LoadedTask
from tg._model.settings import FieldSpec, entries

_MOST_LOOKS = 20


class _NotYetKnownError(Exception):
    pass


class _WorldBeforeRun:
    def __init__(self, loaded: LoadedTask) -> None:
        self.loaded = loaded

    def media(self, file: str) -> MediaFacts:
        return MediaFacts()

    def __getattr__(self, name: str) -> Any:
        raise _NotYetKnownError


def check_shapes(loaded: LoadedTask, possible: PossibleValues) -> None:
    if not loaded.task.workspace.is_broken:
        for name, target in loaded.task.targets.items():
            if not target.is_broken:
                _check_shape(name, target, loaded, possible)


def _check_shape(name: str, target: Target, loaded: LoadedTask, possible: PossibleValues) -> None:
    found = {spec.attribute: _values(target, spec, possible) for spec in target.look_specs()}
    counts = [len(values) for values, _ in found.values()]
    # Two fields that both vary may never take some pairs of their values together.
    is_sure = all(is_complete for _, is_complete in found.values())
    is_sure &= sum(count > 1 for count in counts) <= 1
    looks = itertools.product(*(values for values, _ in found.values()))
    for values in itertools.islice(looks, _MOST_LOOKS if is_sure else 1):
        try:
            target.drawing_for(dict(zip(found, values, strict=True)), _WorldBeforeRun(loaded))
        except _NotYetKnownError:
            return
        except Exception as error:
            at, cause = (*target.address, target.tag), explain(error) + line_in_plug_in(error)
            hint, code = (error.hint, error.code) if isinstance(error, BadValueError) else ("", "")
            if code == "no-figure" or (is_sure and math.prod(counts) == 1):
                loaded.source.report(at, f"'{name}' cannot be drawn: {cause}", "bad-figure", hint)
            elif is_sure:
                message = f"'{name}' will stop the run if it is drawn with some values: {cause}"
                loaded.source.warn(at, message, "will-fail", hint)
            return


def _values(target: Target, spec: FieldSpec, possible: PossibleValues) -> tuple[list[Any], bool]:
    """Values that the field can have, and whether it can have no others."""
    stored = getattr(target, spec.attribute)
    if spec.role is None or stored is None:
        return [stored], True
    each = [possible.of_written(spec.role, value) for _, value in entries(target, spec)]
    is_complete = all(one.is_complete for one in each)
    if spec.container:
        firsts = itertools.islice(itertools.product(*(one.values for one in each)), 1)
        return list(firsts), is_complete and all(len(one.values) == 1 for one in each)
    if each[0].values or spec.default is None:
        return each[0].values, is_complete
    return possible.of_written(spec.role, spec.default).values, False
