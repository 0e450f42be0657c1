"""The simulated cortex, the virtual subject and playback."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PySide6.QtCore import Qt
from scipy.io import savemat

from devices._simulators.cortex_window import CortexWindow
from runner._setup.plan import RunOptions, make_plan
from runner._tick.sources import Sources
from tests.helpers.editing import click, type_over
from tests.helpers.neural import recording
from tests.helpers.support import TASKS, codes_of, run_virtual, tg, write, write_script, write_task
from tg._engine.engine import Engine
from tg._runfolder.stretches import read_positions, read_spikes

IDLE = (
    "targets: {cursor: {input: hand}}\nepochs: {a: {conditions: [{when: key, key: q, goto: end}]}}"
)


def rig(neural, hand="{device: mouse}"):
    return write(
        "rig.yaml",
        f"format: 1\ninputs: {{hand: {hand}}}\noutputs: {{reward: {{device: log}}}}\nneural: {neural}\n",
    )


def simulate(settings, seconds, *rows, out="run", seed=1):
    flags = (
        "--rig",
        rig(f"{{source: cortex, {settings}}}"),
        "--script",
        write_script(*rows),
        "--seed",
        seed,
    )
    return run_virtual(write_task(IDLE), *flags, "--duration", seconds, out=out)


def rates(run, start, stop, channels):
    spikes = read_spikes(run, start * 1000, stop * 1000)
    return np.bincount(spikes.channels, minlength=channels + 1)[1:] / (stop - start)


def test_rates_follow_the_coefficients_and_spikes_are_poisson():
    write("units.csv", "baseline;x;vy;speed\n100;;;\n50;10;;\n0;;40,0;\n0;;;20\n10;-50;;\n")
    ramp = [(step / 100, "hand.y", step / 20) for step in range(2000)]
    run = simulate("tuning: units.csv", 20, (0, "hand.x", 5), *ramp)
    assert rates(run, 1, 19, 5) == pytest.approx([100, 100, 200, 100, 0], rel=0.08)
    spikes = read_spikes(run)
    intervals = np.diff(spikes.times[spikes.channels == 1])
    assert intervals.std() / intervals.mean() == pytest.approx(1, abs=0.08)
    assert_allclose(spikes.ticks / 1000 - spikes.times, 0.0005, atol=0.00051)


def test_the_saved_tuning_and_a_seed_each_give_the_same_units_again():
    first = simulate("units: 8, seed: 5", 0.1)
    tuning = (first.path / "tuning.tsv").read_text()
    assert (
        simulate("units: 8, seed: 5", 0.1, out="b", seed=2).path / "tuning.tsv"
    ).read_text() == tuning
    assert (
        simulate("tuning: run/tuning.tsv", 0.1, out="c").path / "tuning.tsv"
    ).read_text() == tuning
    assert (simulate("units: 8", 0.1, out="d").path / "tuning.tsv").read_text() != tuning
    assert first.info["units"][-1] == "8:1"


def test_tuning_can_turn_and_units_can_be_lost():
    write("units.csv", "baseline,x\n100,10\n")
    turned = simulate("tuning: units.csv, changes: [{at: 5, rotate: 180}]", 10, (0, "hand.x", 8))
    assert [rates(turned, a, a + 4, 1)[0] for a in (1, 6)] == pytest.approx([180, 20], abs=15)
    lost = simulate("units: 200, baseline: 10, loss: 0.9", 21, out="lost")
    assert (rates(lost, 19, 21, 200) > 0).mean() == pytest.approx(0.1 ** (1 / 3), abs=0.1)


def opened(neural):
    plan = make_plan(RunOptions(write_task(IDLE), rig(neural), seed=1), Path())
    return Sources(plan, Engine(plan.loaded, plan.setup).world).context.neural


def test_preferred_directions_drift_by_the_set_amount_in_a_minute():
    cortex = opened("{source: cortex, units: 400, baseline: 0, drift: 20}")

    def directions():
        return cortex.view().coefficients[:, 1:3] @ [1, 1j]

    before = directions()
    for tick in range(3, 60_010, 10):
        cortex.read(tick)
    assert np.degrees(np.angle(directions() / before)).std() == pytest.approx(20, rel=0.12)


def test_the_cortexs_window_shows_a_unit_and_edits_its_function(qtbot):
    cortex = opened("{source: cortex}")
    logged = []
    qtbot.addWidget(window := CortexWindow(lambda edit: logged.append(cortex.obey(edit))))
    window.show()
    window.show_view(cortex.view())
    click(window.rates, window.rates.cell(30).center().toPoint())
    assert window.boxes["vx"].value() == pytest.approx(cortex.view().coefficients[30, 4], abs=0.001)
    type_over(window.boxes["baseline"], "250")
    cortex.read(3)
    assert (logged, cortex.view().rates[30]) == (["simulated unit 31:1 has baseline = 250"], 250)
    assert window.testAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("vz,vel_x\n1,1\n", "1:2: error: unknown column"),
        ("x\n1\nfast\n", "3:1: error: 'fast'"),
        ("channel\n2\n2\n", "listed twice"),
    ],
)
def test_a_bad_tuning_table_names_its_cell(table, words, capsys):
    write("units.csv", table)
    assert (
        tg(
            "run",
            write_task(IDLE),
            "--rig",
            rig("{source: cortex, tuning: units.csv}"),
            "--virtual",
        )
        == 1
    )
    assert words in capsys.readouterr().err
    assert not Path("runs").exists()


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("inputs: {hand: {device: mouse}}\nneural: {source: cortex, input: arm}", "bad-value"),
        ("inputs: {hand: {device: recorded}}", "bad-value"),
        (
            "inputs: {hand: {device: recorded}}\nneural: {source: playback, file: gone.npz}",
            "missing-file",
        ),
    ],
)
def test_a_rig_whose_parts_do_not_fit_is_refused(text, code):
    assert codes_of(IDLE, text) == [code]


def reach(subject, transforms=""):
    task = write_task(f"""
        targets:
          spot: {{shape: circle, x: 10}}
          cursor: {{shape: circle, input: hand, transforms: [{transforms}]}}
        epochs: {{a: {{conditions: [{{when: inside, target: cursor, region: spot, for: 0.5, goto: end}}]}}}}
    """)
    run = run_virtual(
        task, "--rig", rig("null", f"{{device: subject, {subject}}}"), "--seed", 1, "--duration", 10
    )
    assert run.info["ended"] == "completed"
    return read_positions(run, "hand", "input")


def test_the_subject_waits_for_its_reaction_time_and_keeps_to_its_speed():
    ticks, positions = reach("reaction_time: 0.4, noise: 0, speed: 8")
    assert 400 <= ticks[positions[:, 0] > 0][0] <= 420
    assert np.diff(positions[:, 0]).max() * 100 == pytest.approx(8, rel=0.01)


def test_the_subject_corrects_from_the_cursor_that_it_sees():
    _, positions = reach("noise: 0.15", "{type: rotate, angle: 30}")
    assert positions[-1, :2] == pytest.approx([8.66, -5], abs=0.8)


def test_the_subject_plays_the_center_out_example():
    run = run_virtual(
        TASKS / "center-out.yaml",
        "--rig",
        rig("null", "{device: subject}"),
        "--seed",
        1,
        "--set",
        "rounds=1",
    )
    assert run.trials["outcome"] == ["hit"] * 8


COUNTS, POSITIONS = recording(60, 5)
TIMES = 3 + 0.05 * np.arange(60)


def _write_npz():
    np.savez("data.npz", counts=COUNTS, positions=POSITIONS, time=TIMES)
    return "data.npz"


def _write_mat():
    savemat(
        "data.mat",
        {
            "spikes": COUNTS.T.astype("uint8"),
            "handPos": np.vstack([POSITIONS.T, np.zeros(60)]),
            "time": TIMES,
        },
    )
    return "data.mat"


def _write_csv():
    rows = np.column_stack([TIMES, POSITIONS, COUNTS])
    np.savetxt("data.csv", rows, "%.12g", ";", header="Time;X;Y;a;b;c;d;e", comments="")
    return write("data.csv", Path("data.csv").read_text().replace(".", ",")).name


def play(file, settings="", out="run"):
    played = rig(f"{{source: playback, file: {file}, {settings}}}", "{device: recorded}")
    return run_virtual(write_task(IDLE), "--rig", played, out=out)


@pytest.mark.parametrize("write_file", [_write_npz, _write_mat, _write_csv])
def test_binned_counts_and_positions_come_back_in_their_own_bins(write_file):
    run = play(write_file())
    spikes, counts = read_spikes(run), np.zeros_like(COUNTS)
    np.add.at(counts, ((spikes.ticks - 1) // 50, spikes.channels - 1), 1)
    assert_array_equal(counts, COUNTS)
    assert_allclose(spikes.device_times - spikes.times, 3, atol=2e-6)
    ticks, positions = read_positions(run, "hand", "input")
    assert_array_equal(ticks, 50 * np.arange(1, 61))
    assert_allclose(positions[:, :2], POSITIONS)
    assert (run.info["reason"], run.info["duration"]) == ("the recording was over", 3.001)


def test_a_run_folder_plays_back_with_its_spikes_signals_and_positions():
    field = np.random.default_rng(0).normal(size=(3, 1500)).astype("f4")
    np.savez("data.npz", counts=COUNTS, positions=POSITIONS, field=field)
    first = play("data.npz", "bin: 0.05, samples: field, sample_rate: 500")
    again = play("run", out="again")
    for run in (first, again):
        assert_array_equal(run.signals["field"].data, field.T)
        assert (run.signals["field"].rate, run.signals["field"].chunks["time"][:2]) == (
            500,
            [0, 0.02],
        )
    assert list(again.spikes) == list(first.spikes)
    assert_array_equal(
        read_positions(again, "hand", "input")[1], read_positions(first, "hand", "input")[1]
    )
    later = play("run", "start: 1", out="later")
    assert read_spikes(later).ticks.tolist() == (read_spikes(first, 1001).ticks - 1000).tolist()


def test_a_cut_table_or_signal_gives_its_whole_rows():
    np.savez("data.npz", counts=COUNTS, positions=POSITIONS, field=np.ones((100, 2)))
    run = play("data.npz", "bin: 0.05, samples: field, sample_rate: 500")
    for path, length in (
        (run.path / "spikes.tsv", 500),
        (next(run.path.glob("signals/*.bin")), 83),
    ):
        path.write_bytes(path.read_bytes()[:length])
    cut = type(run)(run.path, run.info)
    assert read_spikes(cut).times.tolist() == cut.spikes["time"]
    assert cut.signals["field"].data.shape == (10, 2)


@pytest.mark.parametrize(
    ("arrays", "words"),
    [
        ({"neurons": COUNTS}, "The file has: neurons"),
        ({"counts": COUNTS}, "as 'bin' in the rig"),
        ({"counts": COUNTS + 0.5, "time": TIMES}, "no count of spikes"),
        ({"counts": COUNTS, "positions": POSITIONS[:7]}, "does not match"),
        ({"counts": COUNTS, "time": TIMES**3}, "not evenly spaced"),
        ({"counts": COUNTS, "time": TIMES}, "has no positions"),
        ({"counts": np.array([object()])}, "cannot be read"),
    ],
)
def test_a_recording_that_cannot_be_played_says_why(arrays, words, capsys):
    np.savez("data.npz", **arrays)
    played = rig("{source: playback, file: data.npz}", "{device: recorded}")
    assert tg("run", write_task(IDLE), "--rig", played, "--virtual") == 1
    assert words in capsys.readouterr().err
