"""A run writes only its own files, puts back what is taken, and says truly what it saved."""

import errno
import os
import shutil
import signal
import sys
import time
from functools import partial
from pathlib import Path

import pytest

from runner._ipc.messages import Ready
from runner._recording.folder import RunFolder
from runner._recording.summary import close_and_summarize
from runner._recording.unsaved import wait_for_room
from runner._run.virtual import run_virtual as run_plan
from runner._setup.plan import RunOptions, make_plan
from runner._system.terminal import parse_command
from runner._tick.jobs import do_work
from tests.helpers.live import needs_linux
from tests.helpers.support import of_kind, slow, tg, write, write_task
from tg import read_run
from tg._engine.base.ending import Ending
from tg._engine.base.requests import Work
from tg._runfolder.rows import KinematicsRow, TrialRow

if sys.platform == "linux":
    import resource

WORDS = """
    trials: {table: words.csv, repeats: forever}
    epochs:
      a:
        events: [{do: end_trial, outcome: ok}, {do: start_trial}, {do: marker, text: "{word}"}]
        conditions: [{when: timeout, after: 0.02, goto: a}]
"""
STOPPED = Ending("stopped", "it was time")


@pytest.fixture(autouse=True)
def task(in_scratch_folder, monkeypatch):
    Path("temporary").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(Path("temporary").absolute()))
    monkeypatch.setenv("TMPDIR", str(Path("temporary").absolute()))
    write("words.csv", "word\nleft\nright\n")
    return write_task(WORDS)


@pytest.fixture
def plan(task):
    return make_plan(RunOptions(task, mode="headless"), Path("temporary"))


def add_trial(folder, number):
    position = KinematicsRow(number, "dot", 1, 2, None, None, None, None, None, "target", 0)
    folder.recorder.add([TrialRow(number, number, number, "ok", 0, ("left",)), position])
    assert folder.recorder.flush(number) is None


def contents(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def replace_by_copy(path):
    os.replace(shutil.copy(path, "copy"), path)


def swap_a_letter(path):
    path.write_bytes(path.read_bytes().replace(b"t", b"T", 1))


def link_elsewhere(path):
    path.unlink()
    path.symlink_to(write("precious.txt", "precious").absolute())


HARMS = {
    "deleted": Path.unlink,
    "renamed": lambda path: path.rename(path.with_name("other")),
    "replaced": replace_by_copy,
    "emptied": lambda path: path.write_bytes(b""),
    "edited": swap_a_letter,
    "linked": link_elsewhere,
}


@needs_linux
@pytest.mark.parametrize("harm", HARMS)
@pytest.mark.parametrize("name", ["trials.tsv", "run.json", "task/words.csv", "filters/f.npz"])
def test_a_file_that_another_program_harms_is_put_back(plan, name, harm):
    folder = RunFolder(Path("run"), plan, Ready())
    write("run/filters/f.npz", "the weights")
    assert folder.maintain() is None
    add_trial(folder, 1)
    HARMS[harm](Path("run", name))
    add_trial(folder, 2)
    problems = folder.close(STOPPED, 2, {})
    run = read_run("run")
    assert (run.trials["trial"], run.info["ended"]) == ([1, 2], "stopped")
    assert Path("run/task/words.csv").read_text() == "word\nleft\nright\n"
    assert Path("run/filters/f.npz").read_text() == "the weights"
    is_harmless = harm == "replaced" and name != "trials.tsv"
    assert [(p.code, name in p.message) for p in problems] == [("file-restored", True)] * (
        not is_harmless
    )
    if harm == "edited":
        assert b"T" in Path("run", f"{name}.replaced-1").read_bytes()
    assert harm != "linked" or Path("precious.txt").read_text() == "precious"


@needs_linux
def test_a_run_does_not_write_through_a_link_that_takes_the_place_of_its_archive(plan):
    folder, theirs = RunFolder(Path("run"), plan, Ready()), write("other/task.yaml", "theirs")
    shutil.rmtree("run/task")
    Path("run/task").symlink_to(theirs.parent.absolute())
    folder.close(STOPPED, 0, {})
    assert contents(Path("other")) == {"task.yaml": b"theirs"}
    assert contents(Path("run/task")).keys() == {"task.yaml", "words.csv"}


def test_a_large_table_that_is_overwritten_is_never_called_saved(plan, capsys):
    folder = RunFolder(Path("run"), plan, Ready())
    add_trial(folder, 1)
    Path("run/kinematics.tsv").write_bytes(b"")
    assert close_and_summarize(plan, folder, STOPPED, 1).exit_status == 1
    said = capsys.readouterr()
    assert ("Saved" in said.out, "wrote into kinematics.tsv" in said.err) == (False, True)
    assert read_run("run").info["damaged"] == ["kinematics.tsv"]


@needs_linux
@pytest.mark.parametrize(
    "leave", [lambda: Path("run").rename("kept"), lambda: shutil.rmtree("run")]
)
def test_a_run_never_writes_into_another_that_took_its_folders_name(plan, leave):
    first = RunFolder(Path("run"), plan, Ready())
    add_trial(first, 1)
    leave()
    RunFolder(Path("run"), plan, Ready()).close(Ending("completed", "done"), 0, {})
    second = contents(Path("run"))
    first.recorder.files.add_bytes("signals/new.bin", b"1234")
    first.recorder.flush(1)
    first.note_start()
    first.maintain()
    add_trial(first, 2)
    *_, told = first.close(STOPPED, 2, {})
    assert contents(Path("run")) == second
    assert f"the whole run is in {first.path}" in told.message
    assert contents(first.path).keys() == {*second, "signals/new.bin"}
    assert read_run(first.path).trials["trial"] == [1, 2]


@needs_linux
@pytest.mark.parametrize("harm", [slow("tables"), slow("moved"), "deleted"])
def test_a_live_run_tells_of_the_harm_at_once_and_still_replays(start, task, harm):
    run = start("run", task, "--headless")
    run.wait_for_event("marker", "right")
    if harm == "tables":
        replace_by_copy("run/events.tsv")
        os.unlink("run/trials.tsv")
    else:
        shutil.move("run", "kept") if harm == "moved" else shutil.rmtree("run")
    run.wait_until(
        lambda: ("[file-restored]" if harm == "tables" else "[folder-gone]") in run.output
    )
    run.type("stop")
    assert run.finish() == (harm != "tables")
    saved = run.output.rpartition("Saved in ")[2].strip()
    assert len(of_kind(read_run(saved), "marker", "name")) == len(read_run(saved).trials) > 1
    assert tg("replay", saved, "--verify") == 0


@needs_linux
@pytest.mark.parametrize("way_out", ["room", slow("discard"), slow("signals")])
def test_a_run_that_no_disk_takes_is_held_until_someone_decides(start, task, way_out):
    def limit_files(size):
        resource.prlimit(run.popen.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    run = start("run", task, "--headless")
    run.wait_until(lambda: len(run.run.events) > 300)
    limit_files(Path("run/events.tsv").stat().st_size + 17)
    run.wait_until(lambda: "[disk-full]" in run.output)
    run.type("stop")
    run.wait_until(lambda: "[not-saved]" in run.output)
    run.type("save words.csv")
    run.wait_until(lambda: "words.csv cannot take the run" in run.output)
    assert "Saved" not in run.output
    if way_out == "room":
        limit_files(resource.RLIM_INFINITY)
    elif way_out == "discard":
        run.type("discard")
    else:
        for told in ("once more", "NOT WHOLE"):
            while time.sleep(1.2) or told not in run.output:
                assert run.popen.poll() is None
                run.popen.send_signal(signal.SIGINT)
    status = run.finish()
    if way_out in ("discard", "signals"):
        assert (status != 0, "Saved" in run.output, "not saved" in run.output) == (
            True,
            False,
            True,
        )
        assert not list(Path("temporary").glob("tg-rescued-*"))
    else:
        saved = run.output.rpartition("Saved in ")[2].strip()
        assert read_run(saved).trials["outcome"][-1] == "unfinished"
        assert tg("replay", saved, "--verify") == 0


def test_the_operator_can_name_another_place_for_a_run_that_no_disk_takes(plan, monkeypatch):
    folder, usage = RunFolder(Path("run"), plan, Ready()), shutil.disk_usage
    add_trial(folder, 1)
    folder.recorder.files.sync_failure = OSError(errno.ENOSPC, "No space left on device")
    monkeypatch.setattr(
        "shutil.disk_usage", lambda path: usage(path)._replace(free=10**9 * ("other" in str(path)))
    )
    write("other disk/run/earlier.txt", "earlier")
    typed, alarms = iter([None, parse_command("save 'other disk'", plan.loaded)]), []
    folder.close(STOPPED, 1, {}, partial(wait_for_room, lambda: next(typed), alarms.append))
    assert ([alarm.code for alarm in alarms], folder.is_whole) == (["not-saved"], True)
    assert read_run("other disk/run_2").trials["trial"] == [1]
    assert Path("other disk/run_2/task/words.csv").exists()


def test_a_filter_that_the_disk_refused_is_saved_at_the_end(plan):
    def keep(where):
        if is_full:
            raise OSError(errno.ENOSPC, "No space left on device")
        (where / "filter.npz").write_bytes(b"weights")

    folder, is_full = RunFolder(Path("run"), plan, Ready()), True
    assert do_work(Work(0, "brain", 1, keep, False), folder.path, folder.unsaved.append).failure
    is_full = False
    assert folder.close(STOPPED, 0, {}) == []
    assert Path("run/filter.npz").read_bytes() == b"weights"


def test_a_disk_that_fails_only_when_synced_does_not_keep_the_only_copy(plan, monkeypatch):
    def fail(descriptor):
        monkeypatch.setattr("os.fsync", sync)
        raise OSError(errno.EIO, "Input/output error")

    folder, sync = RunFolder(Path("run"), plan, Ready()), os.fsync
    add_trial(folder, 1)
    monkeypatch.setattr("os.fsync", fail)
    [problem] = folder.close(STOPPED, 1, {})
    assert ("Input/output error" in problem.message, "tg-rescued" in str(folder.path)) == (
        True,
    ) * 2
    assert read_run(folder.path).trials["trial"] == [1]


def test_the_archive_is_what_was_loaded_whatever_is_saved_while_the_run_starts():
    import pygame

    pygame.image.save(pygame.Surface((4, 2)), "dot.png")
    task = write_task(WORDS + "    targets: {dot: {shape: image, file: dot.png}}")
    rig = write("rig.yaml", "format: 1\nrate: 500\n")
    script = write("script.tsv", "time\tinput\tvalue\n0.01\tkey.x\t1\n")
    loaded = {p.name: p.read_bytes() for p in Path().glob("*.*")}
    options = RunOptions(task, rig, "virtual", script=script, duration=0.1)
    plan = make_plan(options, Path("temporary"))
    for name in loaded:
        Path(name).write_text("saved again")
    assert pygame.image.load(plan.media.files["dot.png"].path).get_size() == (4, 2)
    assert run_plan(plan, Path("run"), None).exit_status == 0
    assert contents(Path("run/task")) == loaded
    assert tg("replay", "run", "--verify") == 0


@needs_linux
@pytest.mark.parametrize("name", ["words.csv", "task.yaml", "script.tsv", "rig.yaml"])
def test_a_pipe_that_nothing_writes_to_is_refused(task, name, capsys):
    write("rig.yaml", "format: 1")
    Path(name).unlink(missing_ok=True)
    os.mkfifo(name)
    flags = ["--script", name] * (name == "script.tsv")
    assert tg("run", task, "--virtual", "--rig", "rig.yaml", *flags) == 1
    said = capsys.readouterr().err
    assert (name in said, "it is a pipe" in said) == (True, True)


@needs_linux
@pytest.mark.parametrize("name", ["task", "script"])
def test_a_file_from_a_pipe_in_the_command_runs_and_is_archived(task, name):
    task = write_task("epochs: {a: {conditions: [{when: key, key: x, goto: end}]}}")
    files = {"task": task, "script": write("script.tsv", "time\tinput\tvalue\n0.01\tkey.x\t1\n")}
    text, (reading, writing) = files[name].read_bytes(), os.pipe()
    os.write(writing, text)
    os.close(writing)
    files[name] = f"/dev/fd/{reading}"
    status = tg("run", files["task"], "--virtual", "--out", "run", "--script", files["script"])
    os.close(reading)
    assert (status, Path("run", read_run("run").info[name]).read_bytes()) == (0, text)
