"""Goal decoding: receptive fields, the parietal simulator, the camera and the robot."""

import contextlib
import math
import threading
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from decoders import ReceptiveField, load
from devices._hardware.camera.frames import Video
from devices._hardware.camera.settings import Camera
from devices._hardware.camera.vision import locate
from devices._hardware.udp import _Sender
from tests.fakes.camera import scene
from tests.fakes.udp import Receiver
from tests.helpers.device_bench import Bench
from tests.helpers.live import wait_for
from tests.helpers.support import (
    TASKS,
    Play,
    of_kind,
    problems_of,
    run_virtual,
    slow,
    tg,
    write,
    write_script,
    write_task,
)
from tg._base.arrivals import Command, Spikes
from tg._check.checker import check
from tg._engine.base.requests import LineRequest

SIZE = np.array([71, 53.25])
NINE = np.array([(x, y) for x in (1, 3, 5) for y in (1, 3, 5)]) / 6 * SIZE
METHODS = "fitted", "center-of-mass"


class Cells:
    """By the paper's equations, apart from TG's simulator, and with the origin in a corner."""

    def __init__(self, count, seed=500):
        self.draws = draws = np.random.default_rng(seed)
        self.centres = draws.uniform(0, SIZE, (count, 2))
        self.heights, self.baselines = draws.uniform(20, 50, count), draws.uniform(5, 10, count)
        self.places = np.repeat(NINE, 10, axis=0)
        self.rates, self.rest = (
            self.fire(self.places),
            draws.poisson(self.baselines, (30, count)) * 1.0,
        )
        self.goals = draws.uniform(NINE[0], NINE[-1], (150, 2))
        self.trials = self.fire(self.goals)

    def fire(self, goals):
        distances = np.linalg.norm(goals[:, None] - self.centres, axis=2)
        fields = self.heights * np.exp(-(distances**2) / (2 * 12.5**2))
        return self.draws.poisson(self.baselines + fields).astype(float)

    def fit(self, method="fitted"):
        return ReceptiveField(method).fit(self.rates, self.places, baseline=self.rest)

    def error(self, made, goals=None):
        trials, goals = (self.trials, self.goals) if goals is None else (self.fire(goals), goals)
        return np.linalg.norm(made.predict(trials) - goals, axis=1).mean()


@pytest.mark.parametrize(("units", "limit_cm"), [(60, 1.8), slow(200, 1.1)])
def test_fitted_fields_meet_their_targets_with_nine_points(units, limit_cm):
    populations = [Cells(units, seed) for seed in (501, 502)]
    assert np.mean([cells.error(cells.fit()) for cells in populations]) < limit_cm


def test_the_centre_of_mass_errs_as_published_inside_the_hull_and_more_outside():
    errors = []
    for cells in (Cells(200, seed) for seed in range(510, 520)):
        made, anywhere = cells.fit("center-of-mass"), cells.draws.uniform(0, SIZE, (150, 2))
        errors.append((cells.error(made), cells.error(made, anywhere)))
    assert np.mean(errors, axis=0) == pytest.approx((2.5, 6), rel=0.15)


def test_the_centre_of_mass_follows_equations_3_to_7():
    # Both thresholds are 4 + 2. The centres are at 0 and 17.5, and the peaks are 20 and 30.
    rates = [[26, 12], [12, 16], [0, 36]]
    made = ReceptiveField("center-of-mass").fit(rates, [0, 10, 20], [[2, 2], [4, 4], [6, 6]])
    half = 1 - math.cos(math.pi / 4)
    expected = [0, 17.5 * half / (1 + half), 17.5 / (1 + half), 10]
    assert_allclose(made.predict([[20, 12], [99, 21], [16, 36], [12, 12]]), expected)


def test_fitted_takes_means_other_scales_and_no_baseline():
    cells = Cells(60)
    means = cells.rates.reshape(9, 10, -1).mean(axis=1)
    assert cells.error(ReceptiveField().fit(means, NINE, baseline=cells.rest.mean(axis=0))) < 1.8
    plain = ReceptiveField().fit(cells.rates, cells.places)
    assert cells.error(plain) < 1.8
    scaled = ReceptiveField().fit(cells.rates / 50, cells.places / 100 - 3)
    assert_allclose(
        (scaled.predict(cells.trials / 50) + 3) * 100, plain.predict(cells.trials), atol=0.01
    )


@pytest.mark.parametrize("method", METHODS)
def test_faulty_units_spoil_nothing_and_a_saved_filter_gives_the_same(method):
    cells = Cells(60)
    before = cells.error(cells.fit(method))
    cells.rates[:, 0], cells.rates[:, 1], cells.rates[::3, 2], cells.rest[:, 3] = 0, *[np.nan] * 3
    cells.places[5], cells.trials[:, 4] = np.nan, np.nan
    made = cells.fit(method)
    assert cells.error(made) < 1.3 * before
    made.save("goal.npz")
    loaded = load("goal.npz")
    assert (loaded.method, loaded.score) == (method, made.score)
    assert loaded.predict(cells.trials[7]).tolist() == made.predict(cells.trials)[7].tolist()


def test_untuned_units_score_nothing():
    cells = Cells(30)
    cells.rates = cells.draws.permutation(cells.rates)
    assert cells.fit().score < 0.1


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"locations": NINE[:8]}, "9 rows but locations has 8"),
        ({"locations": NINE * [1, 0]}, "differ along every axis"),
        ({"locations": np.tile(NINE[[0, 4, 8]], (3, 1))}, "3 calibration points"),
        ({"rates": -np.ones((9, 2))}, "negative"),
        ({"rates": np.zeros((9, 2))}, "no unit fires in"),
        ({"baseline": [1, 2, 3]}, "3 units but rates has 2"),
        ({"baseline": None}, "needs 'baseline'"),
        ({"baseline": [50, 50]}, "twice its threshold"),
    ],
)
def test_bad_data_are_refused_with_the_cause(change, cause):
    given = {"rates": np.arange(18).reshape(9, 2), "locations": NINE, "baseline": [1, 1]}
    with pytest.raises(ValueError, match=cause):
        ReceptiveField("center-of-mass").fit(**given | change)


def run_example(name, *settings, task=None, rig=None, **more):
    flags = [word for setting in settings for word in ("--set", setting)]
    task, rig = task or TASKS / f"{name}.yaml", rig or TASKS / f"rigs/{name}.yaml"
    return run_virtual(task, "--rig", rig, "--seed", 500, *flags, **more)


@pytest.mark.parametrize("name", ["parietal-calibration", "reach-and-grasp"])
def test_the_examples_have_no_problems(name):
    for rig in (None, TASKS / f"rigs/{name}.yaml"):
        assert check(TASKS / f"{name}.yaml", rig).problems == []


@pytest.mark.slow
def test_the_robot_is_sent_the_goal_that_the_saved_filter_gives_offline():
    run = run_example("reach-and-grasp", "repeats=2", "rest_windows=4", "reaches=6")
    reaches = [trial for trial in run.trials if trial["outcome"] != "calibration"]
    assert [trial["outcome"] for trial in reaches].count("hit") >= 4
    assert np.mean([trial["error"] for trial in reaches]) < 2
    assert "18 trials and 4 s of rest" in run.filters["detail"][1]
    events = of_kind(run, "event", "name", "value", "time")
    sent = [value for name, value, _ in events if name == "send"]
    assert sent == [f"robot text=GRASP {t['x']:.1f} {t['y']:.1f}" for t in reaches]
    marked = [time for name, _, time in events if name == "goal_state"][-1]
    times, channels = (np.array(run.spikes[column]) for column in ("time", "channel"))
    counts = np.bincount(channels[(times > marked + 0.1) & (times <= marked + 1.1)], minlength=201)
    offline = load(run.path / run.filters["file"][1]).predict(counts[1:])
    assert_allclose(offline, (reaches[-1]["x"], reaches[-1]["y"]), atol=0.05)


@pytest.mark.parametrize(("grid", "method"), [(4, "center-of-mass"), slow(5, "fitted")])
def test_calibration_visits_every_point_of_a_larger_grid(grid, method):
    text = (TASKS / "parietal-calibration.yaml").read_text(encoding="utf-8")
    task = write("task.yaml", text.replace("train_on:", f"method: {method}, train_on:"))
    rig = write("rig.yaml", "format: 1\nrate: 100\nneural: {source: parietal, units: 100}")
    run = run_example("", f"grid={grid}", "repeats=1", "tests=5", task=task, rig=rig)
    points = {(t["goal_x"], t["goal_y"]) for t in run.trials if t["outcome"] == "calibration"}
    assert len(points) == grid**2
    assert np.mean([t["error"] for t in run.trials if t["outcome"] == "decoded"]) < 5


def test_filters_are_built_from_an_earlier_run_saved_loaded_and_refused_for_another_window(capsys):
    rig = write("rig.yaml", "format: 1\nrate: 100\nneural: {source: parietal, units: 30, seed: 1}")
    run_example("parietal-calibration", "repeats=1", "tests=1", rig=rig, out="first")
    text = """
        targets: {goal: {shape: circle}}
        decoders: {other: {type: receptive_field, from: 0.1, to: 1.1}}
        epochs:
          a:
            events: [{do: train, decoder: other, runs: [first], units: {except: [3]}, name: old}]
            conditions: [{when: trained, decoder: other, goto: b}]
          b:
            events: [{do: save_filter, decoder: other, file: kept.npz}]
            conditions: [{when: timeout, after: 0.1, goto: end}]
    """
    run = run_virtual(write_task(text), "--rig", rig, out="second")
    assert "9 trials and 10 s of rest from blocks first#1" in run.filters["detail"][1]
    assert len(load("kept.npz").units) == 29
    task = write_task(text.replace("to: 1.1", "to: 1.1, filter: kept.npz"))
    assert run_virtual(task, "--rig", rig, out="third").filters["action"][0] == "loaded"
    moved = write_task(text.replace("from: 0.1, to: 1.1", "filter: kept.npz"))
    assert tg("run", moved, "--rig", rig, "--virtual", "--out", "fourth")
    assert "its window is [0.1, 1.1]" in "".join(capsys.readouterr())


def test_an_input_can_be_the_simulators_goal():
    task = write_task("epochs: {a: {conditions: [{when: timeout, after: 4, goto: end}]}}")
    rig = "format: 1\nrate: 50\ninputs: {hand: {device: mouse}}\nneural: {source: parietal, input: hand}"
    script = write_script((0, "hand.x", "nan"), (2, "hand.x", 0), (2, "hand.y", 0))
    run = run_virtual(task, "--rig", write("rig.yaml", rig), "--script", script, "--seed", 500)
    times = np.array(run.spikes["time"])
    assert (times < 2).sum() / 2 / 200 == pytest.approx(7.5, rel=0.1)
    assert (times > 2).sum() > 1.7 * (times < 2).sum()


def test_the_simulator_fires_by_its_table_and_its_tuning_follows_its_seed():
    task = write_task("""
        targets: {goal: {shape: circle, x: 5, y: -3, visible: time >= 20}}
        epochs: {a: {conditions: [{when: timeout, after: 40, goto: end}]}}
    """)
    tables = []
    for seed, own in enumerate(("", ", seed: 7", ", seed: 7")):
        rig = write(
            "rig.yaml", f"format: 1\nrate: 50\nneural: {{source: parietal, units: 20{own}}}"
        )
        run = run_virtual(task, "--rig", rig, "--seed", seed, out=f"run{seed}")
        tables.append(np.loadtxt(run.path / "fields.tsv", skiprows=1))
    assert tables[0].tolist() != tables[1].tolist() == tables[2].tolist()
    _, _, baseline, height, x, y, width = tables[2].T
    tuned = baseline + height * np.exp(-((x - 5) ** 2 + (y + 3) ** 2) / (2 * width**2))
    times, channels = (np.array(run.spikes[column]) for column in ("time", "channel"))
    for rates, during in ((baseline, times < 20), (tuned, times >= 20)):
        counts = np.bincount(channels[during], minlength=21)[1:]
        assert (np.abs(counts - 20 * rates) < 4 * np.sqrt(20 * rates)).all()


LIVE = """
    variables: {x: 0}
    targets: {goal: {shape: circle}, marker: {shape: circle, input: reach}}
    decoders:
      reach: {type: receptive_field, method: center-of-mass, axes: [x], variables: [x], filter: f.npz}
    epochs:
      a: {events: [{do: goal_state, decoder: reach}], conditions: [{when: decoded, decoder: reach, goto: b}]}
      b: {conditions: [{when: key, key: q, goto: end}]}
"""


def test_a_window_that_a_pause_interrupts_starts_again():
    made = ReceptiveField("center-of-mass").fit([[30, 0], [0, 0], [0, 30]], [-5, 0, 5], [1, 1])
    made.save("f.npz")
    left, right = (Spikes([0.0] * 30, [(channel, 1)] * 30, [0.0] * 30) for channel in (1, 2))
    arrivals = {200: left, 500: Command("pause"), 900: left, 2000: Command("resume"), 2500: right}
    play = Play(LIVE, arrivals, filters={"f.npz": made})
    assert play.until(2999).position("marker") is None
    assert play.until(3000).entries == [(0, "a"), (3000, "b")]
    assert (play.position("marker"), play.world.variables["x"]) == ((5, 0), 5)


def test_the_checker_knows_what_a_goal_decoder_cannot_do():
    task = LIVE.replace(", filter: f.npz", "")
    assert problems_of(task) == []
    [remote] = problems_of(task, "neural: {source: parietal}\ndecoders: {reach: {stream: far}}")
    assert "remote" in remote.message
    for event, cause in (
        ("goal_state, as: calibration", "give 'train_on'"),
        ("classifier_state", "no meaning"),
        ("adjust, gain: 2", "no meaning"),
    ):
        [problem] = problems_of(task.replace("do: goal_state", f"do: {event}"))
        assert cause in problem.message


def test_training_with_no_calibration_point_says_so():
    task = LIVE.replace(", filter: f.npz", "").replace(
        "b: {", "b: {events: [{do: train, decoder: reach}], "
    )
    run = run_virtual(write_task(task), status=1)
    assert "no 'goal_state' event has marked a calibration point" in run.filters["detail"][-1]


@pytest.mark.parametrize(("error_mm", "chance"), [(0, 1), (28.3, 0.5), (50, 0.114)])
def test_the_stand_in_robot_grasps_by_equation_10(error_mm, chance):
    task = write_task(f"""
        workspace: {{units: mm}}
        targets: {{goal: {{shape: circle, x: 3, y: -4}}}}
        epochs:
          a:
            events: [{{do: send, line: robot, text: "ARM2 GRASP 3 {-4 - error_mm}"}}]
            conditions: [{{when: digital, input: grasp, is: rising, goto: a}}]
    """)
    rig = "format: 1\ninputs: {grasp: {device: robot, duration: 0.002}}\noutputs: {robot: {device: log}}"
    run = run_virtual(task, "--rig", write("rig.yaml", rig), "--seed", 500, "--duration", 3)
    results = [value == 1 for (value,) in of_kind(run, "input", "value") if value]
    assert len(results) > 900
    assert np.mean(results) == pytest.approx(chance, abs=0.05)


def test_a_command_is_one_datagram_from_the_ports_thread_and_none_goes_during_a_pause(monkeypatch):
    threads, send = [], _Sender.send
    monkeypatch.setattr(
        _Sender, "send", lambda *given: (threads.append(threading.current_thread()), send(*given))
    )

    def command(text):
        return Command("event", {"do": "send", "line": "robot", "text": text})

    with (
        contextlib.closing(Receiver()) as robot,
        contextlib.closing(Bench(outputs={"robot": robot.line})) as bench,
    ):
        bench.ticker.step([])
        bench.outputs.ask(LineRequest(0, "pulse", "robot", None, 1000))
        bench.ticker.step([command("GRASP {1 / 3:.1f} {-2:.1f}")])
        wait_for(lambda: len(robot.texts) == 3)
        assert threads[-1].name == "outputs"
        for order in (Command("pause"), command("NEVER"), Command("resume"), command("x" * 1401)):
            bench.ticker.step([order])
        bench.ticker.step([command("LAST")])
        wait_for(lambda: "LAST" in robot.texts)
        assert robot.texts == ["0", "1", "GRASP 0.3 -2.0", "0", "LAST"]
        assert bench.events("event", "send") == ["robot text=GRASP 0.3 -2.0", "robot text=LAST"]
        assert len(bench.events("operator", "refused")) == 2


def test_the_checker_refuses_text_on_a_line_that_carries_none():
    task = "epochs: {a: {events: [{do: send, line: arm, text: GO}], conditions: [{when: key, key: q, goto: end}]}}"
    assert problems_of(task, "outputs: {arm: {device: udp, port: 5005}}") == []
    [problem] = problems_of(task, "outputs: {arm: {device: serial, port: COM3}}")
    assert "carries no text" in problem.message


def test_text_on_a_line_that_cannot_carry_it_is_a_fault(monkeypatch):
    monkeypatch.setattr("devices._local.log.LoggedLine.carries_text", False)
    with contextlib.closing(Bench(outputs={"valve": {"device": "log"}})) as bench:
        bench.outputs.ask(LineRequest(0, "text", "valve", text="GRASP"))
        assert "carries no text" in wait_for(lambda: bench.outputs.fault).message


def test_an_object_is_found_despite_shading_noise_and_specks_and_an_empty_table_gives_none():
    draws, limits = np.random.default_rng(500), {"smallest": 6.4, "largest": 80, "contrast": 20}
    for column, row in draws.uniform(20, (300, 220), (8, 2)):
        dirt = draws.normal(0, 6, (240, 320)) - 80 * (draws.random((240, 320)) < 0.001)
        table = {"size": (320, 240), "shading": 90}
        found = locate(scene(column, row, radius=14, depth=60, **table) + dirt, **limits)
        assert math.dist(found[:2], (column, row)) < 1
        assert locate(scene(**table) + dirt, **limits) is None


def write_video(pictures):
    av = pytest.importorskip("av")
    with av.open("ball.mp4", "w") as movie:
        video = movie.add_stream("mpeg4", rate=25)
        video.width, video.height, video.bit_rate = 640, 480, 4_000_000
        for picture in pictures:
            rgb = np.dstack([picture.astype(np.uint8)] * 3)
            movie.mux(video.encode(av.VideoFrame.from_ndarray(rgb, format="rgb24")))
        movie.mux(video.encode())


def test_a_video_is_played_by_its_own_clock_and_no_object_is_no_signal(monkeypatch):
    balls = (159.5, 119.5), (), (100, 100), (479.5, 359.5)
    write_video(255 - scene(*ball, radius=27, size=(640, 480), shading=60) for ball in balls)
    now = [0.0]
    clock = type("Clock", (), {"perf_counter": lambda: now[0], "sleep": lambda seconds: None})
    monkeypatch.setattr("devices._hardware.camera.frames.time", clock)
    seen = []
    with contextlib.closing(
        Video(Camera.model_construct(file="ball.mp4", shade="light"), Path())
    ) as video:
        for now[0] in (0, 0.02, 0.05, 0.13, 0.2):
            [frame] = video.read()
            seen.append([frame.values[axis] for axis in "xy" if frame.values])
    assert seen.pop(1) == []
    assert_allclose(seen, [(-0.5, 0.5), (np.nan,) * 2, (0.5, -0.5), (np.nan,) * 2], atol=0.005)
