"""What a lab's own devices declare counts as it does for TG's."""

from pathlib import Path

import pytest

from runner._setup.simulated_rig import write_simulated_rig
from tests.helpers.support import tg, write, write_task
from tg._base import registry
from tg._check.checker import check, read_rig

PLUGIN = '''
    from pydantic import Field

    from devices import ChannelInput, Recorder, WordLine
    from tg._model.rig import NeuralSource
    from tg.plugins import fields, register


    @register("glove")
    class Glove(ChannelInput):
        """A glove."""

        usual_axes = ("x", "y")


    @register("valve")
    class Valve(WordLine):
        """A valve, with no field for its port."""


    @register("amplifier")
    class Amplifier(Recorder):
        """An amplifier."""

        channels: int = Field(12, description="How many.")
        rate: float = Field(2000, description="In Hz.")


    @register("model")
    class Model(NeuralSource):
        """A simulator."""

        stands_in_as = "a model"
        table: fields.TableFile = Field(description="Its weights.")

        @property
        def driving_input(self):
            return "arm"
'''
TASK = """
    targets: {cursor: {shape: circle, input: hand}}
    decoders: {brain: {type: linear, train_on: cursor, features: {type: ar}}}
    epochs: {a: {events: [{do: pulse, line: reward, duration: 0.1}]}}
"""
RIG = """
    format: 1
    inputs: {hand: {device: glove, bridge: 0.2}, arm: {device: glove}}
    outputs: {reward: {device: valve, max_high: 1}}
"""


@pytest.fixture(autouse=True)
def plugin():
    registry.load_file(path := write("lab.py", PLUGIN))
    yield
    registry.unload_file(path)


def simulated(neural):
    checked = check(write_task(TASK), write("rig.yaml", f"{RIG}    neural: {neural}\n"))
    assert not checked.has_errors, checked.problems
    Path("elsewhere").mkdir()
    loaded, problems = read_rig(write_simulated_rig(checked, Path("elsewhere")))
    assert not problems
    return loaded.rig


def test_outside_hardware_is_refused_in_virtual_time_and_simulated_for_a_rehearsal(capsys):
    rig = simulated("{source: amplifier}")
    assert (rig.inputs["hand"].kind, rig.inputs["hand"].bridge) == ("mouse", 0.2)
    assert (rig.outputs["reward"].kind, rig.outputs["reward"].max_high) == ("log", 1)
    assert (rig.neural.kind, rig.neural.channels, rig.neural.rate) == ("ecog", 12, 2000)
    assert tg("run", write_task(TASK), "--rig", "rig.yaml", "--virtual") == 1
    said = capsys.readouterr().err
    assert all(f"is a {kind} device" in said for kind in ("glove", "valve", "amplifier"))


def test_an_outside_simulator_is_kept_with_its_file_and_its_input():
    table = write("weights.tsv", "weight\n1\n")
    rig = simulated("{source: model, table: weights.tsv}")
    assert (rig.neural.kind, rig.neural.table) == ("model", str(table.absolute()))
    assert rig.inputs["arm"].kind == "mouse"
