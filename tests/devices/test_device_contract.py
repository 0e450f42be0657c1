"""What every input, output and recorder must do, against its fake in tests/fakes."""

import contextlib
import importlib
import pkgutil
import threading
from pathlib import Path

import pytest

from runner._setup.plan import RunOptions, make_plan
from tests import fakes
from tests.helpers.device_bench import TASK, Bench
from tests.helpers.live import wait_for
from tests.helpers.support import write, write_task
from tg._base.problems import ProblemError
from tg._engine.base.requests import LineRequest, MakeSafe
from tg._files.yaml_writer import block
from tg._model.rig import InputDevice, NeuralSource, OutputDevice
from tg._model.settings import field_specs
from tg._runfolder.rows import KinematicsRow, SignalRows, SpikeRows

FAMILIES = {"inputs": InputDevice, "outputs": OutputDevice, "sources": NeuralSource}
FAKES = {
    key: fake
    for module in pkgutil.iter_modules(fakes.__path__)
    for key, fake in getattr(
        importlib.import_module(f"tests.fakes.{module.name}"), "FAKES", {}
    ).items()
}
KINDS = [(family, kind) for family, base in FAMILIES.items() for kind in base.kinds()]


def over(family):
    return pytest.mark.parametrize(
        "fake", [key for key in FAKES if key[0] == family], indirect=True, ids=lambda key: key[1]
    )


@pytest.fixture
def fake(request, monkeypatch):
    family, kind = request.param
    monkeypatch.setattr(FAMILIES[family].class_of(kind), "runs_apart", False)
    made = FAKES[request.param](monkeypatch)
    yield made
    made.close()
    wait_for(
        lambda: not {"device", "outputs"} & {t.name for t in threading.enumerate()},
        "threads to end",
    )


@pytest.mark.parametrize(("family", "kind"), KINDS)
def test_every_device_is_described_and_real_ones_have_a_fake(family, kind):
    declaration = FAMILIES[family].class_of(kind)
    assert declaration.summary()
    assert all(spec.help or spec.nested for spec in field_specs(declaration).values())
    is_real = declaration.is_hardware or (family == "outputs" and not declaration.stands_in_as)
    assert ((family, kind) in FAKES) == (is_real and kind != "recorder")


@pytest.mark.parametrize("fake", FAKES, indirect=True, ids="-".join)
def test_real_hardware_is_refused_in_virtual_time(fake):
    rig = (
        {"neural": fake.source}
        if hasattr(fake, "source")
        else {"outputs": {"it": fake.line}}
        if hasattr(fake, "line")
        else {"inputs": {"it": fake.position or fake.digital}}
    )
    with pytest.raises(ProblemError, match="refuses real hardware"):
        make_plan(
            RunOptions(write_task(TASK), write("rig.yaml", block({"format": 1, **rig})), "virtual"),
            Path(),
        )


@over("inputs")
def test_an_input_is_read_is_invalid_when_lost_and_comes_back(fake):
    entries = {"hand": fake.position, "lever": fake.digital}
    inputs = {name: {"stale_after": 1} | entry for name, entry in entries.items() if entry}
    with contextlib.closing(Bench(inputs=inputs)) as bench:
        hand, lever = bench.world.inputs.position("hand"), bench.world.inputs.level("lever")

        def works(x, y):
            if fake.position:
                own = fake.move(x, y)
                bench.until(
                    lambda: (
                        hand.value
                        and [row[6:8] for row in bench.rows(KinematicsRow)][-1]
                        == pytest.approx(own, abs=1e-3)
                    )
                )
            for is_down in (True, False) if fake.digital else ():
                fake.press(is_down)
                bench.until(lambda is_down=is_down: lever.value == is_down)

        works(0.5, -0.25)
        fake.unplug()
        bench.until(lambda: len(bench.world.faults) == len(inputs))
        bench.until(lambda: hand.value is None and (lever.value is None or not fake.digital))
        assert "is lost" in bench.events("warning", "device-lost")[-1]
        fake.plug_in()
        bench.until(lambda: not bench.world.faults)
        works(-0.75, 1)
        assert bench.faults_of_trial() == ", ".join(inputs)
        clocks = [row.clock for row in bench.rows(KinematicsRow)]
        assert clocks == sorted(clocks)


@over("outputs")
def test_an_output_starts_safe_has_every_edge_logged_and_is_safe_after_a_loss(fake):
    with contextlib.closing(Bench(outputs={"codes": fake.line})) as bench:
        wait_for(lambda: fake.levels == [0])
        for code in (1, 200, 200, 255):
            bench.outputs.ask(LineRequest(0, "code", "codes", code, 0.002))
        wait_for(lambda: len(fake.levels) == 9 and len(bench.edges) == 8)
        bench.outputs.ask(LineRequest(0, "pulse", "codes", None, 1000))
        wait_for(lambda: fake.levels[-1] == 1)
        bench.outputs.ask(MakeSafe(0))
        wait_for(lambda: fake.levels[-1] == 0 and len(bench.edges) == 10)
        assert (
            fake.levels
            == [0, 1, 0, 200, 0, 200, 0, 255, 0, 1, 0]
            == [0] + [e.level for e in bench.edges]
        )
        if fake.can_be_unplugged:
            bench.outputs.ask(LineRequest(0, "level", "codes", 7))
            wait_for(lambda: fake.levels[-1] == 7)
            fake.unplug()
            bench.outputs.ask(LineRequest(0, "level", "codes", 9))
            assert "'codes' failed" in wait_for(lambda: bench.outputs.lost)["codes",].message
            fake.plug_in()
            wait_for(lambda: not bench.outputs.lost and fake.levels[-1:] == [0])
            assert bench.edges[-1].level == 0


@over("sources")
def test_a_recorder_gives_its_data_in_task_time_and_comes_back(fake):
    inputs = {"lever": {"device": "recorder", "bit": 2}}
    with contextlib.closing(Bench(inputs=inputs, neural={"stale_after": 1} | fake.source)) as bench:

        def spikes():
            return [s for row in bench.rows(SpikeRows) for s in zip(*row.spikes, strict=True)]

        def works():
            if fake.has_samples:
                before = len(bench.rows(SignalRows))
                bench.until(lambda: len(bench.rows(SignalRows)) > before + 2)
                assert bench.rows(SignalRows)[-1].samples.data.ndim == 2
            if fake.has_spikes:
                before, sent = len(spikes()), [(1, 0), (4, 2), (2, 1), (2, 1)]
                for unit in sent:
                    fake.fire(*unit)
                bench.until(lambda: len(spikes()) >= before + 4)
                assert [unit for _, unit, _ in spikes()[before:]] == sent
            for word in (4, 1) if fake.has_digital else ():
                fake.show_word(word)
                bench.until(lambda word=word: bench.events("recorder", "digital")[-1:] == [word])
                assert bench.world.inputs.level("lever").value == word >> 2

        works()
        fake.unplug()
        bench.until(lambda: ("neural", "device-lost") in bench.world.faults)
        fake.plug_in()
        bench.until(
            lambda: (
                (fake.has_spikes and not fake.has_samples and fake.fire(3, 1))
                or not bench.world.faults
            )
        )
        if fake.has_spikes:  # Whatever was fired above has come once this one has.
            fake.fire(3, 2)
            bench.until(lambda: (3, 2) in [unit for _, unit, _ in spikes()])
        works()
        assert bench.faults_of_trial() == "neural"
        for row in bench.rows(SpikeRows):  # Nothing is placed after the tick in which it came.
            assert max(row.spikes.times) <= row.tick / 1000 + 0.002
