"""Processes that die or freeze, a slow disk and a stepped clock. scripts/inject_faults.py does more."""

import contextlib
import importlib
import os
import re
import signal
import subprocess
import threading
from pathlib import Path
from types import SimpleNamespace

import pytest

from devices._base import connection
from runner._ipc.messages import Batch, Ready
from runner._recording.folder import RunFolder
from runner._recording.writer_thread import WriterThread
from runner._run.console_process import ConsoleProcess
from runner._run.disk_watch import DiskWatch
from runner._setup.plan import RunOptions, make_plan
from runner._tick.jobs import JobRunner
from tests.fakes.frozen import FreezingDevice, FreezingWork
from tests.helpers.live import TriggerBox, free_port, is_alive, needs_linux, wait_for
from tests.helpers.support import ROOT, TASKS, importing_from, of_kind, slow, write, write_task
from tg import read_run
from tg._base.processes.watchdog import Watchdog
from tg._runfolder.rows import TrialRow

HIGH = """
    epochs:
      a:
        events: [{do: start_trial}, {do: output, line: reward, value: 1}]
        conditions: [{when: key, key: q, goto: end}]
"""


def plan_of(body):
    return make_plan(RunOptions(write_task(body), mode="headless"), Path())


def first_in_each_process(code):
    """The environment in which Python runs this before anything of TG's."""
    write("site/sitecustomize.py", code)
    return importing_from("site")


def test_a_silence_leaves_out_the_time_in_which_the_listener_stood_still(monkeypatch):
    clock = SimpleNamespace(perf_counter=lambda: now)
    monkeypatch.setattr("tg._base.processes.watchdog.time", clock)
    now, beats, verdicts = 0, 0, []
    (watchdog := Watchdog(lambda: beats, 1)).poll()
    for step in (3600, *[0.25] * 5):
        now += step
        verdicts.append(watchdog.poll())
    assert verdicts == [None, None, None, "frozen", None, None]
    beats = 1
    assert (watchdog.poll(), watchdog.poll()) == ("recovered", None)


@needs_linux
@pytest.mark.parametrize("process", ["supervisor", slow("display")])
def test_a_frozen_process_pauses_the_run_which_goes_on_when_it_is_back(start, process):
    box = TriggerBox()
    rig = f"format: 1\nrate: 100\noutputs: {{reward: {{device: serial, port: {box.port}}}}}"
    flags = "--rig", write("rig.yaml", rig), *["--headless"] * (process == "supervisor")
    run = start("run", write_task(HIGH), *flags, env={"SDL_VIDEODRIVER": "dummy"})
    run.wait_for_event("output", "reward")
    os.kill(pid := run.pids[process], signal.SIGSTOP)
    run.wait_until(lambda: box.levels == [0, 1, 0] and f"[{process}-hung]" in run.output)
    os.kill(pid, signal.SIGCONT)
    if process == "display":  # A headless run resumes by itself.
        run.wait_until(lambda: "To go on" in run.output)
        run.type("resume")
    run.wait_until(lambda: box.levels == [0, 1, 0, 1])
    run.type("stop")
    assert run.finish() == 0
    assert box.levels[1:] == [level for (level,) in of_kind(run.run, "output", "value")]
    assert (f"{process}-hung",) in of_kind(run.run, "warning", "name")
    box.unplug()


@needs_linux
@pytest.mark.parametrize(
    ("harm", "told"),
    [slow("os._exit(1)", "[loop-died]"), ("os.killpg(0, signal.SIGINT)", "[not-started]")],
)
def test_a_death_or_ctrl_c_in_the_first_moment_of_a_process_is_told(start, harm, told):
    env = first_in_each_process(
        f"import os, signal, sys\nif '--multiprocessing-fork' in sys.argv: {harm}"
    )
    task = write_task(f"note: {'more than a pipe holds ' * 10_000}\nepochs: {{a: {{}}}}")
    run = start("run", task, "--headless", env=env)
    assert (run.finish(), told in run.output) == (1, True)


@needs_linux
def test_giving_up_on_a_start_leaves_no_frozen_process_behind(start):
    env = first_in_each_process("""
        import os, signal, sys
        if '--multiprocessing-fork' in sys.argv:
            if os.environ.get('IS_THE_LOOPS'):
                os.mkdir(f'frozen-{os.getpid()}')
                os.kill(os.getpid(), signal.SIGSTOP)
            os.environ['IS_THE_LOOPS'] = 'yes'
    """)
    rig = TASKS / "rigs/simulated-ecog.yaml"
    run = start("run", TASKS / "ecog-biofeedback.yaml", "--rig", rig, "--headless", env=env)
    [features] = run.wait_until(lambda: list(Path().glob("frozen-*")))
    run.popen.send_signal(signal.SIGINT)
    assert run.finish() == 1
    wait_for(lambda: not is_alive(features.name.removeprefix("frozen-")), "its end")


@needs_linux
def test_a_frozen_driver_is_replaced_although_its_pipe_is_full(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    with contextlib.closing(connection.ConnectionKeeper(FreezingDevice, apart=True)) as keeper:
        monkeypatch.setattr(connection, "_HUNG_S", 1)
        wait_for(lambda: keeper.inbox)

        def news():
            keeper.show({"ballast": "x" * 1_000_000})
            return [item for _, batch in list(keeper.inbox) for item in batch]

        wait_for(lambda: connection.Lost("its driver stopped answering") in news())
        monkeypatch.undo()
        wait_for(lambda: not is_alive(keeper.facts["pid"]))


@needs_linux
def test_frozen_training_is_told_of_and_can_be_given_up(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    monkeypatch.setattr("runner._tick.jobs._HUNG_S", 0.5)
    answers, alarms = [], []
    workshop = JobRunner(Path, lambda tick: True, answers.append, alarms.append)
    workshop.take(FreezingWork())
    try:
        alarm = wait_for(lambda: alarms)[0]
        os.kill(int(re.search(r"\d+", alarm.hint)[0]), signal.SIGKILL)
        assert (alarm.code, "died" in wait_for(lambda: answers)[0].failure) == ("work-hung", True)
    finally:
        workshop.finish()


@needs_linux
@pytest.mark.parametrize("how", ["SIGKILL", "SIGSTOP"])
def test_a_dead_console_is_told_of_once_and_a_frozen_one_is_ended(monkeypatch, how):
    def start_tg(*arguments):
        server.has_console.set()
        return subprocess.Popen(["sleep", "600"])

    monkeypatch.setattr("runner._system.platform.start_tg", start_tg)
    monkeypatch.setattr("tg._base.system.may_have_screen", lambda: True)
    server = SimpleNamespace(has_console=threading.Event(), port=1234)
    console = ConsoleProcess(plan_of(HIGH), server)
    assert console.open(print) == []
    os.kill(console.pid, getattr(signal, how))
    if how == "SIGKILL":
        assert "tg console --port 1234" in wait_for(console.poll_death).hint
    assert console.poll_death() is None
    console.leave()
    assert not is_alive(console.pid)


def test_the_console_of_a_run_that_died_while_starting_closes(start):
    assert start("console", "--port", free_port(), "--close-with-run").finish() == 0


@pytest.fixture
def scribe():
    scribe = WriterThread(RunFolder(Path("run"), plan_of(HIGH), Ready()), print)
    yield scribe
    scribe.finish()


def add_trial(scribe, number):
    scribe.take(Batch(number, [TrialRow(number, number, number, "hit", 0, ())], None))


def test_rows_reach_the_system_without_waiting_for_a_sync(scribe, monkeypatch):
    syncing, may_return = [], threading.Event()
    monkeypatch.setattr("os.fsync", lambda file: (syncing.append(file), may_return.wait(90)))
    wait_for(lambda: syncing, "the periodic sync")
    for number in range(1, 11):
        add_trial(scribe, number)
        wait_for(lambda number=number: len(read_run("run").trials) == number)
    assert len(syncing) == 1
    may_return.set()


def test_a_slow_disk_is_shown_while_the_write_still_waits(scribe, monkeypatch):
    may_return, flush, alarms = threading.Event(), scribe._recorder.files.flush, []
    monkeypatch.setattr(scribe._recorder.files, "flush", lambda: may_return.wait(90) and flush())
    watch = DiskWatch(scribe._folder, scribe, print, alarms.append)
    add_trial(scribe, 1)
    wait_for(lambda: watch.poll() or "slow-disk" in [alarm.code for alarm in alarms])
    may_return.set()
    wait_for(lambda: len(read_run("run").trials) == 1)


def test_a_wall_clock_that_jumps_about_changes_no_time_of_a_run(start):
    env = first_in_each_process("""
        import itertools, time
        steps, true = itertools.cycle([-86400, 3600, -30, 1e7]), time.time
        time.time = lambda: true() + next(steps)
        time.time_ns = lambda: int(time.time() * 1e9)
    """)
    task = write_task("""
        epochs:
          a:
            events: [{do: pulse, line: reward, duration: 0.05}]
            conditions: [{when: timeout, after: 0.2, goto: end}]
    """)
    run = start("run", task, "--headless", env=env)
    assert run.finish() == 0
    assert of_kind(run.run, "output", "time", "value") == [(0, 1), (0.05, 0)]
    assert all(row["time"] - 1e-6 <= row["clock"] < 3000 for row in run.run.events)


def named_in(text):
    for file, name in re.findall(r"`(\w+\.py)::(\w+)`", text):
        [path] = ROOT.glob(f"tests/**/{file}")
        module = importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
        assert hasattr(module, name), f"{file}::{name}"
        yield getattr(module, name)


def test_every_test_that_the_page_on_faults_names_exists_and_each_hazard_has_a_quick_one():
    page = (ROOT / "docs/faults.md").read_text(encoding="utf-8")
    hazards = page.partition("## Hazards")[2].splitlines()
    rows = [row for row in hazards if row.startswith("| ")][1:]
    assert len(rows) >= 25
    assert all("::test_" in row for row in rows)
    assert list(named_in(page))
    for row in rows:
        marks = (getattr(test, "pytestmark", ()) for test in named_in(row))
        assert any(pytest.mark.slow.mark not in its_marks for its_marks in marks), row
