"""The JSON Schemas take what TG takes, and refuse the usual slips."""

import json
from functools import cache
from pathlib import Path

import pytest

from tests.helpers.support import ROOT, TASKS, importing_from, shared, task_text, tg, write
from tg._base.problems import BadValueError
from tg._files.yaml_source import Source, parse_source, read_source
from tg._model import roles
from tg._model.build import build, parse_value
from tg._model.settings import Kind, field_specs
from tg._schemas.documents import FILES, schema_text
from tg._schemas.values import SHARED, value_schema

Validator = pytest.importorskip("jsonschema").Draft7Validator
FORMATS = ROOT / "tests/formats"
SOUND_FILES = {
    "task": [*TASKS.glob("*.yaml"), FORMATS / "task-1/every-kind.yaml"],
    "rig": [*TASKS.glob("rigs/*.yaml"), *FORMATS.glob("rig-1/**/*.yaml")],
    "protocol": [*TASKS.glob("protocols/*.yaml"), FORMATS / "protocol-1/every-step.yaml"],
}


@cache
def validator(noun):
    return Validator(json.loads((ROOT / f"schemas/{noun}.json").read_bytes()))


def faults(noun, source: Source):
    return [f"{e.json_path}: {e.message}" for e in validator(noun).iter_errors(source.data)]


def verdicts(noun, text):
    """What the schema finds, and whether TG's own loading finds anything."""
    start = {"task": "start: a\n", "protocol": "name: p\nrig: r.yaml\n"}.get(noun, "")
    if noun == "task" and not text.startswith("epochs"):
        start += "epochs: {a: {}}\n"
    source = parse_source(f"format: 1\n{start}{text}\n", Path("file.yaml"))
    found = faults(noun, source)
    build(FILES[noun][0], source.data, (), source)
    return found, bool(source.problems)


def event(text):
    return f"epochs: {{a: {{events: [{text}]}}}}"


def condition(text):
    return f"epochs: {{a: {{conditions: [{text}]}}}}"


@pytest.mark.parametrize("noun", FILES)
def test_the_published_schema_is_current_and_sound(noun):
    is_current = (ROOT / f"schemas/{noun}.json").read_text(encoding="utf-8") == schema_text(noun)
    assert is_current, "Run scripts/write_schemas.py."
    Validator.check_schema(validator(noun).schema)


@pytest.mark.parametrize("noun", FILES)
def test_every_example_is_valid_and_as_nothing_else(noun):
    assert len(SOUND_FILES[noun]) >= 3
    assert {p.name: f for p in SOUND_FILES[noun] if (f := faults(noun, read_source(p)))} == {}
    for other in FILES.keys() - {noun}:
        assert faults(other, read_source(SOUND_FILES[noun][0]))


def test_the_designs_example_is_valid():
    assert faults("task", read_source(shared("examples/center-out.yaml"))) == []


@pytest.mark.parametrize(
    ("noun", "text"),
    [
        ("task", "epochs: {a: , b: {events: , note: 12}}"),
        ("task", "targets: {spot: , dot: {shape: circle, radius: size / 2, color: [0, 9, 255]}}"),
        ("task", "variables: {a: 1, b: text, c: true, d: {value: 1, min: '0', max: 1e3}}"),
        ("task", "trials: {factors: {a: 1, b: [x, 2]}, repeats: forever, repeat_on: miss}"),
        ("task", "decoders: {brain: {type: kalman, train_on: cursor, units: [1, '2:1']}}"),
        ("task", event("{do: show, target: 7, if: hits > 2}")),
        ("task", event("{do: show, target: a, if: {when: any, of: [a > 1, {when: key, key: 1}]}}")),
        ("task", condition("{when: timeout, after: 'uniform(1, 2)', for: forever, goto: end}")),
        ("rig", "display: {photodiode: true, window: [800, 600]}\nneural:"),
        ("protocol", "steps: [{step: checklist, name: a, items: [Cable, {text: Screen}]}]"),
    ],
)
def test_short_forms_and_expressions_are_valid(noun, text):
    assert verdicts(noun, text) == ([], False)


@pytest.mark.parametrize(
    ("noun", "text", "said"),
    [
        ("task", "varaibles: {}", "'varaibles' was unexpected"),
        ("task", "epochs: [a]", "$.epochs: "),
        ("task", event("{do: shw, target: a}"), "events[0].do: 'shw' is not one of"),
        ("task", event("{do: show}"), "'target' is a required"),
        ("task", event("{target: a}"), "'do' is a required"),
        ("task", event("{do: show, target: a, line: b}"), "'line' was unexpected"),
        ("task", event("show"), "'show' is not of type"),
        ("task", condition("{when: timeout, after: -1, goto: end}"), "after: -1 is less"),
        ("task", condition("{when: all, of: [{when: key}], goto: a}"), "of[0]: 'key' is a req"),
        ("task", "targets: {a: {radius: 1}}", "'radius' was unexpected"),
        ("task", "targets: {a: {shape: circle, radius: [1]}}", "a.radius: "),
        ("task", "targets: {a: {transforms: [{type: lowpass, cutoff: 0}]}}", "cutoff: 0 is less"),
        ("task", "workspace: {width: 40 cm}", "width: '40 cm' does not match"),
        ("task", "trials: {rows: [{a: 1}], order: shufled}", "order: 'shufled' is not one of"),
        ("rig", "outputs: {reward: {device: serial}}", "'port' is a required"),
        ("rig", "inputs: {hand: {device: log}}", "device: 'log' is not one of"),
        ("rig", "display: {fullscreen: yes}", "fullscreen: 'yes' is not of type"),
        ("rig", "neural: {source: cortex, unit: 3}", "'unit' was unexpected"),
        ("rig", "rate: 999.5", "rate: 999.5 is not of type"),
        ("protocol", "steps: [{step: rest, name: a}]", "'duration' is a required"),
    ],
)
def test_a_slip_is_one_fault_at_its_place(noun, text, said):
    [fault], is_refused_by_tg = verdicts(noun, text)
    assert said in fault
    assert is_refused_by_tg


def test_a_newer_format_is_not_valid():
    source = parse_source(task_text("format: 2\nepochs: {a: {}}"), Path("task.yaml"))
    assert faults("task", source) == ["$.format: 2 is not one of [1]"]


def all_specs():
    waiting, seen = [declaration for declaration, _ in FILES.values()], set()
    while waiting:
        if (declaration := waiting.pop()) not in seen:
            seen.add(declaration)
            specs = field_specs(declaration).values()
            waiting += [spec.nested for spec in specs if spec.nested]
            if issubclass(declaration, Kind):
                waiting += map(declaration.class_of, declaration.kinds())
            yield from (spec for spec in specs if not spec.nested)


def test_no_field_refuses_a_value_that_tg_takes():
    values = [0, 1, -1, 2.0, 0.5, 300, 1e7, "1", " 1e-3", "0x10", "a + 1", "red", "forever", "", {}]
    values += [[], [1, 2], ["a", "b"], [1, 2, 3], [[0, 0], [1, "a"], [2, 2, 2]], {"a": 1}]
    taken = 0
    for spec in {(spec.role, spec.value_type): spec for spec in all_specs()}.values():
        judge = Validator(value_schema(spec) | {"definitions": SHARED})
        # TG takes `true` for 1, but it is nearly always a slip, which an editor may point out.
        for value in values + [True] * (not isinstance(spec.role, roles.NumberRole)):
            try:
                parse_value(spec, value)
            except BadValueError:
                continue
            taken += 1
            assert judge.is_valid(value), (spec.key, value)
    assert taken > 300


def test_the_command_includes_a_labs_plug_in(start):
    code = '''
        from pydantic import Field
        from tg._model.kinds import Event

        class Puff(Event):
            """A puff of air."""

            pressure: float = Field(gt=0, description="In kPa.")
    '''
    write("site/my_lab.py", code)
    write("site/my_lab-1.0.dist-info/METADATA", "Name: my-lab\nVersion: 1.0\n")
    write("site/my_lab-1.0.dist-info/entry_points.txt", "[tg.events]\npuff = my_lab:Puff\n")
    env = importing_from("site")
    assert start("schema", "task", "--out", "lab/task.json", env=env).finish() == 0
    labs = Validator(json.loads(Path("lab/task.json").read_bytes()))
    for pressure, is_valid in ((20, True), (0, False)):
        text = task_text(event(f"{{do: puff, pressure: {pressure}}}"))
        assert labs.is_valid(parse_source(text, Path("task.yaml")).data) == is_valid


def test_the_command_prints_or_replaces_a_schema_but_never_a_task(capsys):
    assert tg("schema", "protocol") == 0
    assert capsys.readouterr().out == schema_text("protocol")
    assert [tg("schema", "protocol", "--out", "it.json") for _ in range(2)] == [0, 0]
    task = write("reach.yaml", "format: 1\n")
    assert tg("schema", "protocol", "--out", task) == 1
    assert task.read_text(encoding="utf-8") == "format: 1\n"
    assert tg("schema", "protocol", "--out", "reach.yaml/it.json") == 1
    assert "[cannot-write]" in capsys.readouterr().err
