"""A lab's kinds are the equals of TG's own: both go through the same steps, from check to report."""

import ast
import importlib
import pickle
import socket
from itertools import pairwise
from pathlib import Path
from string import Template

import numpy as np
import pytest
from PySide6.QtWidgets import QApplication

from decoders._kinds.features import Features
from editor._document import edits
from tests.helpers.editing import fill
from tests.helpers.interface import PUBLIC
from tests.helpers.live import needs_linux
from tests.helpers.support import of_kind, tg, write
from tg._base import registry
from tg._model.kinds import Condition, Decoder, Event, Target, Transform
from tg._model.rig import InputDevice, NeuralSource, OutputDevice
from tg._model.settings import field_specs
from tg.qt._forms import Form

LAB = Path(__file__).with_name("lab_plugin.py")
FAMILIES = Target, Transform, Event, Condition, Decoder, Features
FAMILIES += InputDevice, OutputDevice, NeuralSource
TASK = Template("""\
format: 1
variables: {last: 8}
trials: {rows: [{side: 1}, {side: -1}], repeats: forever}
targets:
  sign: {shape: $shape, color: red, y: 10}
  cursor: {shape: circle, radius: 0.5, input: hand, transforms: [{type: $transform}]}
  ghost: {shape: circle, radius: 0.5, color: blue, input: brain}
decoders:
  brain: {type: $decoder, bin: 0.02, train_on: cursor, features: {type: $feature, zscore: false}}
start: reach
epochs:
  reach:
    events: [{do: start_trial}, {do: collect, decoder: brain, if: trial == 1}]
    conditions: [{when: $condition, goto: hit}]
  hit:
    events: [{do: end_trial, outcome: hit}]
    conditions: [{when: timeout, after: 0.05, goto: reward}]
  reward:
    events: [{do: $event, line: juice}]
    conditions:
      - {when: expression, test: trial == 6, for: 0.05, goto: train}
      - {when: expression, test: trial == last, for: 0.05, goto: end}
      - {when: timeout, after: 0.1, goto: reach}
  train:
    events: [{do: stop_collecting, decoder: brain}, {do: train, decoder: brain}]
    conditions: [{when: trained, decoder: brain, goto: reach}]
""")
RIG = Template("""\
format: 1
rate: 200
max_stall: .inf
display: {window: [400, 300], width_cm: 40, vsync: false}
inputs:
  hand: {device: $input, stale_after: 60}
outputs:
  juice: {device: $output}
neural: {source: $source}
""")
# Where each family's item is, in the task or the rig.
PLACES = {
    "shape": ("task", "targets", "sign"),
    "transform": ("task", "targets", "cursor", "transforms", 0),
    "event": ("task", "epochs", "reward", "events", 0),
    "condition": ("task", "epochs", "reach", "conditions", 0),
    "decoder": ("task", "decoders", "brain"),
    "feature": ("task", "decoders", "brain", "features"),
    "input": ("rig", "inputs", "hand"),
    "output": ("rig", "outputs", "juice"),
    "source": ("rig", "neural"),
}
HAND = """
    import math, time

    class Device:
        channels = "x", "y"

        def __init__(self, options):
            pass

        def read(self):
            time.sleep(0.005)
            angle = math.tau * time.perf_counter()
            return {"x": 8 * math.sin(angle), "y": 4 * math.cos(angle)}
"""


class Outside:
    """Each family's kind with its fields, and then the field that is typed into its form."""

    flags = "--plugin", LAB
    least_score = 0.5

    def kinds(self):
        return {
            "shape": ("dumbbell", "radius", 2),
            "transform": ("average", "ticks", 4),
            "event": ("treat", "ml", 0.2),
            "condition": ("beyond, target: cursor, x: 1", "x", "4 * side"),
            "decoder": ("least_squares", "cutoff", 0.001),
            "feature": ("rms", "gain", 2),
            "input": ("circling", "interval", 0.004),
            "output": ("notebook, port: old.txt", "port", "line.txt"),
            "source": ("muscles, stale_after: 60", "rate", 1000),
        }

    def far_end(self):
        return [int(word) for word in Path("line.txt").read_text().split()]


class BuiltIn:
    flags = ()
    least_score = -np.inf  # The simulated cortex follows the hand's speed, and not its place.

    def __init__(self, receiver):
        self._receiver = receiver
        write("hand.py", HAND)

    def kinds(self):
        return {
            "shape": ("circle", "radius", 2),
            "transform": ("lowpass, cutoff: 1", "cutoff", 40),
            "event": ("pulse, duration: 1", "duration", 0.04),
            "condition": ("expression, test: side", "test", "cursor.x * side > 4"),
            "decoder": ("linear", "length", 2),
            "feature": ("ar", "order", 4),
            "input": ("python, file: old.py", "file", "hand.py"),
            "output": ("udp, port: 9", "port", self._receiver.getsockname()[1]),
            "source": ("ecog, input: hand", "channels", 2),
        }

    def far_end(self):
        words = []
        with pytest.raises(BlockingIOError):
            while True:
                words.append(int(self._receiver.recv(100)))
        return words


@pytest.fixture(params=["outside", pytest.param("built-in", marks=pytest.mark.slow)])
def lab(request):
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        receiver.setblocking(False)
        yield Outside() if request.param == "outside" else BuiltIn(receiver)
    registry.unload_file(LAB)


def edit_in_forms(lab, new_window):
    for plugin in lab.flags[1:]:
        registry.load_file(plugin)
    written = {family: kind for family, (kind, _, _) in lab.kinds().items()}
    windows = {
        name: new_window(name, write(f"{name}.yaml", text.substitute(written)))
        for name, text in (("task", TASK), ("rig", RIG))
    }
    for family, (_, key, value) in lab.kinds().items():
        name, *address = PLACES[family]
        (window := windows[name]).choose(tuple(address))
        fill(form_at(window, tuple(address)), **{key: value})
        assert edits.get(window.document.data, (*address, key)) == value
    for window in windows.values():
        assert window.files.save()
    registry.unload_file(LAB)


def said(capsys):
    return "".join(capsys.readouterr())


def form_at(window, address):
    QApplication.processEvents()
    [form] = [f for f in window.findChildren(Form) if f.isVisible() and f._address == address]
    return form


@needs_linux
@pytest.mark.usefixtures("small_allowance")
def test_each_family_works_from_the_form_to_the_report(lab, new_window, new_screen, start, capsys):
    edit_in_forms(lab, new_window)
    files = "task.yaml", "--rig", "rig.yaml", *lab.flags

    assert tg("check", *files) == 0
    assert "warning" not in said(capsys)

    assert tg("rehearse", *files) == 0
    assert "4 of 4 epochs" in (text := said(capsys)) and "warning" not in text, text

    screen = new_screen("400x300")
    live = start("run", *files, "--set", "last=1000", env=screen.env)
    live.wait_until(lambda: screen.color(210, 50) == (255, 0, 0), "the shape on the screen")
    live.wait_until(lambda: len(live.run.trials) >= 8, "two trials with the decoder")
    live.client().call("stop_after_trial")
    assert live.finish() == 0
    run = live.run
    assert set(run.trials["outcome"]) == {"hit"}
    levels = lab.far_end()
    assert np.diff(levels).tolist().count(1) == len(run.trials) and levels[0] == levels[-1] == 0
    edges = of_kind(run, "output", "time", "value")
    lengths = [b[0] - a[0] for a, b in pairwise(edges) if a[1] == 1]
    assert lengths == pytest.approx([0.04] * len(run.trials))
    [built] = [row for row in run.filters if row["action"] == "built"]
    assert built["score"] > lab.least_score
    assert len({row["x"] for row in run.kinematics if row["name"] == "ghost"}) > 10

    assert tg("replay", "run", "--verify", *lab.flags) == 0
    assert "The samples give the same" in said(capsys)

    assert tg("report", "run", "--out", "report.html", *lab.flags) == 0
    page = Path("report.html").read_text(encoding="utf-8")
    assert f"({len(run.trials)} of {len(run.trials)})" in page and "left out" not in said(capsys)
    assert f">{built['score']:.2f}<" in page and "The path of &#x27;cursor&#x27;" in page


def test_the_labs_file_has_every_family_and_imports_only_public_names():
    for node in ast.walk(ast.parse(LAB.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith(PUBLIC):
            assert node.module in PUBLIC
            assert {a.name for a in node.names} <= set(importlib.import_module(node.module).__all__)
        assert not (isinstance(node, ast.Attribute) and node.attr.startswith("_"))
    before = [set(family.kinds()) for family in FAMILIES]
    registry.load_file(LAB)
    try:
        added = [set(family.kinds()) - old for family, old in zip(FAMILIES, before, strict=True)]
    finally:
        registry.unload_file(LAB)
    assert [len(names) for names in added] == [1] * 9


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.family)
def test_every_kind_describes_itself_and_reaches_other_processes(family):
    registry.load_file(LAB)
    try:
        for kind in map(family.class_of, family.kinds()):
            assert issubclass(kind, family) and kind.summary()
            assert [s.key for s in field_specs(kind).values() if not (s.help or s.nested)] == []
            assert type(pickle.loads(pickle.dumps(kind.model_construct()))) is kind
    finally:
        registry.unload_file(LAB)
