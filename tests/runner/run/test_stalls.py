"""A stall earns nothing: short ones are caught up, long ones pause, and trials say so."""

import contextlib
import itertools
import math
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from runner._setup.plan import RunOptions, make_plan
from runner._system.terminal import CONTROL_VARIABLE
from runner._tick import outputs as _outputs
from runner._tick.lines import PortDriver
from runner._tick.stalls import Stalls, Watched
from tests.helpers.live import is_alive, needs_linux, wait_for
from tests.helpers.support import TASKS, Play, of_kind, slow, tg, write, write_task
from tg import read_run
from tg._base.arrivals import Flip
from tg._engine.base.requests import LineRequest, MakeSafe

DRIPS = """
    epochs:
      a:
        events: [{do: end_trial, outcome: hit}, {do: start_trial}]
        conditions: [{when: timeout, after: 0.1, goto: b}]
      b:
        events: [{do: pulse, line: reward, duration: 0.03}]
        conditions: [{when: timeout, after: 0.1, goto: a}]
"""
HELD = """
    variables: {v: 0}
    epochs:
      a:
        events: [{do: start_trial}, {do: output, line: reward, value: 1}, {do: marker, text: "{v}"}]
        conditions: [{when: key, key: q, goto: end}]
"""


class Loop:
    """The loop's use of `Stalls`, on a clock that the test moves."""

    def __init__(self, max_stall=0.5, is_unattended=True):
        self.play = Play(DRIPS)
        self.stalls = Stalls(self.play.engine, max_stall, is_unattended=is_unattended)
        self.now, self.tick = 0.0, -1

    def run_to(self, seconds, stall_s=0.0, cost_s=0.00001, asleep_s=0.0):
        self.now += stall_s
        while (due := (self.tick + 1) / 1000) <= seconds and not self.stalls.cannot_catch_up:
            self.tick, self.now = self.tick + 1, max(self.now + cost_s, due)
            self.stalls.note_tick(self.now, self.now - due, asleep_s)
            self.stalls.poll(self.now)
            news, self.stalls.news, asleep_s = self.stalls.news, [], 0.0
            self.play.engine.step(news, (self.now - due) * 1000)
        return self

    @property
    def commands(self):
        return [(row.tick, row.name) for row in self.play.events("operator")]

    @property
    def pulse_ticks(self):
        return [r.tick for r in self.play.world.requests if isinstance(r, LineRequest)]


def test_a_long_stall_is_a_pause_that_began_when_the_stall_did():
    loop = Loop().run_to(0.45).run_to(8.5, stall_s=7)
    [paused, (resumed_at, _)] = loop.commands
    assert (paused, 7450 < resumed_at < 7800) == ((451, "pause"), True)
    assert MakeSafe(451) in loop.play.world.requests
    assert loop.pulse_ticks[:3] == [100, 300, resumed_at + 49]
    assert loop.play.column("faults")[:4] == ["", "", "stall", ""]
    assert round(loop.play.column("late_ms")[2]) == 6999


@pytest.mark.parametrize(("max_stall", "stall_s"), [(0.5, 0.49), (3, 2), (math.inf, 7)])
def test_a_stall_within_the_rigs_limit_is_caught_up(max_stall, stall_s):
    loop = Loop(max_stall).run_to(0.45).run_to(8, stall_s=stall_s)
    assert (loop.commands, loop.pulse_ticks) == ([], list(range(100, 8000, 200)))


def test_with_a_window_only_the_operator_resumes():
    loop = Loop(is_unattended=False).run_to(0.45).run_to(1, stall_s=2)
    assert "stood still" in loop.stalls.cause
    assert (loop.run_to(9).commands, loop.stalls.cause) == ([(451, "pause")], None)


def test_a_sleep_that_the_clock_leaves_out_is_a_pause_too():
    loop = Loop(is_unattended=False).run_to(0.45).run_to(1, asleep_s=600)
    assert loop.commands == [(451, "pause")]


def test_a_run_resumes_by_itself_only_when_every_cause_is_over_and_nobody_has_paused_it():
    loop = Loop().run_to(0.45).run_to(0.5, stall_s=1)
    loop.stalls.begin("disk", "it is full")
    assert len(loop.run_to(3).commands) == 1
    loop.stalls.end("disk")
    assert loop.run_to(4).commands[1:] == [(3001, "resume")]
    loop.run_to(4.1, stall_s=1).stalls.leave_to_operator()
    assert loop.run_to(9).commands[2:] == [(4001, "pause")]


def test_a_loop_that_can_never_catch_up_gives_up():
    assert Loop().run_to(100, cost_s=0.002).stalls.cannot_catch_up


@pytest.mark.parametrize(("max_stall", "commands"), [(0.5, ["pause", "resume"]), (math.inf, [])])
def test_a_frozen_process_marks_the_trials_whether_or_not_it_pauses(
    monkeypatch, max_stall, commands
):
    loop = Loop(max_stall)
    monkeypatch.setattr(
        "tg._base.processes.watchdog.time", type("T", (), {"perf_counter": lambda: loop.now})
    )
    frozen = range(1000, 7000)
    loop.stalls.watch(Watched("eye", "hung", "", lambda: 0 if loop.tick in frozen else loop.tick))
    assert [name for _, name in loop.run_to(9).commands] == commands
    assert "eye" in loop.play.column("faults")
    assert loop.play.column("faults")[-1] == ""


def flips(frames, late_by=0):
    """Of a monitor at 50 Hz, each showing the tick before it."""
    return {20 * n + late_by: Flip(20 * n - 1, n / 50) for n in frames}


def missed(arrivals, body=DRIPS):
    play = Play(body, arrivals)
    play.world.missed_frames.expect(50)
    return play.until(1000)


def test_each_trial_counts_its_own_missed_frames_even_with_no_flip_at_all():
    shown = [n for n in range(1, 51) if n != 3 and not 15 <= n <= 32]
    assert missed(flips(shown)).column("missed_frames") == [1, 5, 10, 3, 0]


def test_an_old_picture_shown_again_is_a_missed_frame_and_late_news_of_a_new_one_is_not():
    stale = flips(range(1, 51)) | {20 * n: Flip(39, n / 50) for n in (3, 4, 5)}
    assert missed(stale).column("missed_frames") == [3, 0, 0, 0, 0]
    delayed = flips(n for n in range(1, 51) if n != 4) | flips([4], late_by=15)
    assert missed(delayed).column("missed_frames") == [0] * 5


def test_a_task_can_test_missed_frames_and_its_own_name_hides_them():
    body = "epochs: {a: {conditions: [{when: expression, test: missed_frames > 1, goto: end}]}}"
    assert missed(flips(range(1, 6)), body).entries[-1] == (150, "end")
    own = "variables: {missed_frames: 0}\n" + body
    assert missed({}, own).entries == [(0, "a")]
    task = write_task(own.replace("{conditions", "{events: [{do: start_trial}], conditions"))
    assert tg("run", task, "--virtual", "--out", "run", "--duration", 1) == 0
    assert read_run("run").trials.columns[-2:] == ("missed_frames", "missed_frames_")


def freeze(pid, seconds):
    os.kill(pid, signal.SIGSTOP)
    time.sleep(seconds)
    os.kill(pid, signal.SIGCONT)


def gaps_of(run):
    edges = of_kind(run, "output", "clock", "value")
    return [rise[0] - fall[0] for fall, rise in itertools.pairwise(edges) if rise[1]]


@pytest.mark.slow
@needs_linux
def test_no_burst_follows_a_stall_of_every_process(start, box):
    run = start("run", write_task(DRIPS), "--headless", "--rig", "rig.yaml")
    for count, seconds in ((2, 0.4), (6, 2)):
        run.wait_for_event("enter", "b", count)
        freeze(-run.popen.pid, seconds)
    run.wait_for_event("operator", "resume")
    run.wait_for_event("enter", "b", len(run.run.trials) + 3)
    run.type("stop")
    assert run.finish() == 0
    assert box.levels[1:] == [level for (level,) in of_kind(run.run, "output", "value")]
    assert (min(gaps_of(run.run)) > 0.16, box.levels[-1]) == (True, 0)
    marked = [row for row in run.run.trials if row["late_ms"] > 1900]
    assert [
        ("stall" in row["device_faults"], row["stop"] - row["start"] > 1.9) for row in marked
    ] == [(True, True)]
    assert "[stall]" in run.output
    assert tg("replay", "run", "--verify") == 0


@needs_linux
def test_a_frozen_window_pauses_the_run_and_its_trials_say_what_they_missed(start, box):
    run = start("run", write_task(DRIPS), "--rig", "rig.yaml", env={"SDL_VIDEODRIVER": "dummy"})
    run.wait_for_event("enter", "a")
    os.kill(run.pids["display"], signal.SIGSTOP)
    run.wait_for_event("warning", "display-hung")
    run.type("resume")
    run.wait_until(lambda: "cannot resume yet" in run.output)
    os.kill(run.pids["display"], signal.SIGCONT)
    run.type("stop")
    assert run.finish() == 0
    flipped = run.run.frames["clock"]
    unseen = [t for t in run.run.trials if not any(t["start"] < at < t["stop"] for at in flipped)]
    assert unseen
    assert all(t["missed_frames"] >= (t["stop"] - t["start"]) * 60 - 2 for t in unseen)
    assert "display" in run.run.trials[-1]["device_faults"]
    assert "missed frames in" in run.output
    assert tg("replay", "run", "--verify") == tg("report", "run", "--out", "page.html") == 0
    total = sum(run.run.trials["missed_frames"])
    assert f"Missed frames</dt><dd>{total}, in" in Path("page.html").read_text().replace("\n", "")


@pytest.mark.slow
@needs_linux
def test_a_frozen_loop_whose_lines_are_safe_is_waited_for_and_then_pauses(start, box):
    run = start("run", write_task(DRIPS.replace("0.1", "600")), "--headless", "--rig", "rig.yaml")
    run.wait_for_event("enter", "a")
    os.kill(run.pids["loop"], signal.SIGSTOP)
    run.wait_for_event("warning", "loop-silent")
    os.kill(run.pids["loop"], signal.SIGCONT)
    run.wait_for_event("operator", "resume")
    run.type("stop")
    assert (run.finish(), run.run.trials["device_faults"]) == (0, ["stall"])


@pytest.mark.slow
@needs_linux
def test_frozen_features_pause_the_run(start):
    rig = TASKS / "rigs/simulated-ecog.yaml"
    run = start("run", TASKS / "ecog-biofeedback.yaml", "--rig", rig, "--headless")
    loop = run.pids["loop"]
    [features] = Path(f"/proc/{loop}/task/{loop}/children").read_text().split()
    os.kill(int(features), signal.SIGSTOP)
    run.wait_for_event("warning", "features-hung")
    run.wait_for_event("operator", "pause")
    os.kill(int(features), signal.SIGCONT)
    run.wait_for_event("recovered", "features-hung")


@needs_linux
@pytest.mark.parametrize(("process", "how"), [("loop", "SIGKILL"), slow("supervisor", "SIGTERM")])
def test_a_full_pipe_for_a_terminal_keeps_no_line_high_and_no_process_alive(box, process, how):
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    with contextlib.suppress(BlockingIOError):
        while True:
            os.write(writing, b".")
    os.set_blocking(writing, True)
    flags = "--headless", "--rig", "rig.yaml", "--out", "run"
    tg_run = subprocess.Popen(
        [sys.executable, "-m", "tg", "run", write_task(HELD), *flags],
        stdin=subprocess.PIPE,
        stdout=writing,
        stderr=writing,
        env=os.environ | {CONTROL_VARIABLE: "1"},
        start_new_session=True,
    )
    try:
        wait_for(lambda: box.levels == [0, 1])
        os.write(tg_run.stdin.fileno(), b"set v=2\nnonsense\n")
        wait_for(lambda: of_kind(read_run("run"), "operator", "name"))
        pids = read_run("run").info["processes"] | {"supervisor": tg_run.pid}
        os.kill(pids[process], getattr(signal, how))
        wait_for(lambda: box.levels == [0, 1, 0])
        assert tg_run.wait(90) == (process == "loop")
        assert read_run("run").info["ended"]
        assert not is_alive(pids["loop"])
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(tg_run.pid, signal.SIGKILL)
        tg_run.communicate()
        os.close(reading)
        os.close(writing)


@needs_linux
def test_a_port_that_is_stuck_keeps_no_other_line_high(box, monkeypatch):
    stuck, is_free = "format: 1\noutputs:\n  first: {device: log}\n", threading.Event()
    write("rig.yaml", Path("rig.yaml").read_text().replace("format: 1\noutputs:\n", stuck))
    plan = make_plan(RunOptions(write_task(HELD), Path("rig.yaml"), "headless"), Path())
    with contextlib.closing(
        PortDriver({"reward": plan.rig.outputs["reward"]}, 1000, float, print)
    ) as driver:
        driver.request(LineRequest(0, "level", "reward", 1), 0)
        driver.advance()
    monkeypatch.setattr("devices._local.log._NoPort.write", lambda port, levels: is_free.wait(90))
    monkeypatch.setattr(_outputs, "_FORCING_S", 2)
    made_safe, [problem] = _outputs.force_safe(plan)
    is_free.set()
    assert (made_safe, box.levels) == (["reward"], [0, 1, 0])
    assert "'first' could not be made safe" in problem.message


def test_a_port_that_is_stuck_does_not_keep_a_stopped_run_from_ending(monkeypatch):
    write("rig.yaml", "format: 1\noutputs: {reward: {device: log}}")
    plan = make_plan(RunOptions(write_task(HELD), Path("rig.yaml"), "headless"), Path())
    outputs, is_free = (
        _outputs.Outputs(plan, time.perf_counter, print, threads=True),
        threading.Event(),
    )
    monkeypatch.setattr("devices._local.log._NoPort.write", lambda port, levels: is_free.wait(90))
    monkeypatch.setattr(_outputs, "_CLOSING_S", 0.5)
    outputs.ask(LineRequest(0, "level", "reward", 1))
    wait_for(lambda: outputs.is_idle)
    [problem] = outputs.close()
    is_free.set()
    assert "'reward' may not be safe" in problem.message
