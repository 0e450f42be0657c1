"""Writes docs/reference.md from the declarations. A test fails when it is out of date."""

from collections.abc import Iterator
from pathlib import Path

from decoders._kinds.features import Features
from decoders._training.units import Units
from devices._simulators.settings import Change
from tg._files.yaml_writer import inline
from tg._model import roles
from tg._model.kinds import Condition, Decoder, Event, Shape, Target, Transform
from tg._model.protocol import Exposed, Protocol, Step
from tg._model.rig import Display, InputDevice, Network, NeuralSource, OutputDevice, Photodiode
from tg._model.rig_parts import Calibration, Lsl, PositionCodes, RemoteDecoder, Sync
from tg._model.settings import FieldSpec, Kind, Settings, field_specs
from tg._model.task import Variable, Workspace
from tg._model.trials import Block, Staircase, Trials

PAGE = Path(__file__).resolve().parents[1] / "docs" / "reference.md"
_INTRODUCTION = """\
# Reference

Every key of a [task](tasks.md), a [rig](devices.md) and a
[protocol](researcher.md#make-it-a-protocol).
`scripts/write_reference.py` writes this page from the declarations. In a task, a *number* or
*true/false* may be an expression, and a *template* may hold `{expressions}`. Lengths are in the
workspace's units. Any item may have a `note`.
"""
_PLAIN: dict[str, type[Settings]] = {
    "`workspace`": Workspace,
    "A variable": Variable,
    "`trials`": Trials,
    "A block": Block,
    "A staircase": Staircase,
    "`units`": Units,
    "An item of `changes`": Change,
    "A rig's `display`": Display,
    "`photodiode`": Photodiode,
    "`calibration`": Calibration,
    "A rig's `sync`": Sync,
    "An item of `position_codes`": PositionCodes,
    "An item of a rig's `decoders`": RemoteDecoder,
    "A rig's `lsl`": Lsl,
    "A rig's `network`": Network,
    "A protocol": Protocol,
    "An item of `expose`": Exposed,
}
_FAMILIES: dict[str, type[Kind]] = {
    "Targets": Target,
    "Transforms": Transform,
    "Events": Event,
    "Conditions": Condition,
    "Decoders": Decoder,
    "Features": Features,
    "Input devices": InputDevice,
    "Output devices": OutputDevice,
    "Neural sources": NeuralSource,
    "Steps of a protocol": Step,
}
_ROLE_WORDS: dict[type[roles.Role], str] = {
    roles.FixedNumberRole: "constant",
    roles.NumberRole: "number",
    roles.FlagRole: "true/false",
    roles.FormulaRole: "expression",
    roles.TextRole: "template",
    roles.NameRole: "name",
    roles.LabelRole: "text",
    roles.PointsRole: "points",
}


def _takes(spec: FieldSpec) -> str:
    words = ", ".join(f"`{choice}`" for choice in spec.choices)
    words = words or next((w for role, w in _ROLE_WORDS.items() if isinstance(spec.role, role)), "")
    words = "true/false" if spec.value_type is bool else words
    words = spec.nested.__name__.lower() if spec.nested else words
    if unit := getattr(spec.role, "unit", ""):
        words += f" ({unit})"
    return {"list": f"list: {words}", "map": f"by name: {words}", None: words}[
        spec.container
    ].strip(": ")


def _table(declaration: type[Settings], shown_already: type[Settings]) -> Iterator[str]:
    specs = [
        s for name, s in field_specs(declaration).items() if name not in field_specs(shown_already)
    ]
    if specs:
        yield from ("", "| Key | Takes | Default | Meaning |", "|---|---|---|---|")
    for spec in specs:
        default = (
            "" if spec.nested or spec.default in (None, [], {}, "") else f"`{inline(spec.default)}`"
        )
        cells = f"`{spec.key}`", _takes(spec), "required" if spec.required else default, spec.help
        yield f"| {' | '.join(cells)} |"


def _lines() -> Iterator[str]:
    yield _INTRODUCTION.rstrip()
    for title, base in _FAMILIES.items():
        shared = Shape if base is Target else base
        yield from (
            "",
            f"## {title}",
            "",
            f"`{base.tag}` names the kind.",
            *_table(shared, Settings),
        )
        for kind in base.kinds():
            if declaration := base.class_of(kind):
                yield from ("", f"### `{base.tag}: {kind}`", "", declaration.summary())
                yield from _table(declaration, shared)
    for title, plain in _PLAIN.items():
        yield from ("", f"## {title}", "", plain.summary(), *_table(plain, Settings))


def reference() -> str:
    return "\n".join(_lines()) + "\n"


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8", newline="\n")
