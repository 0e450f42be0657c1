"""Checking and sealing a protocol, what it carries, and a visit's log."""

import re
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from runner._clinician.carry_over import CarriedState
from runner._clinician.command import open_protocol
from runner._clinician.training import TrainingJob
from runner._clinician.visit import Visit, unfinished_visits
from runner._clinician.wording import code_fault
from runner._run.session import run_session
from runner._server.permissions import require_exposed
from runner._setup.plan import RunOptions, make_plan
from tests.helpers.protocols import BARE_RIG, PROTOCOL, REACH, WAIT, write_protocol, write_steps
from tests.helpers.support import ROOT, tg, write
from tg import read_run
from tg._base.problems import BadValueError
from tg._check.protocol import check_protocol, valid_protocol
from tg._check.seal import read_seal, seal_path, used_files

SHIPPED = sorted((ROOT / "tasks/protocols").glob("*.yaml"))
SAMPLE = ROOT / "tests/formats/protocol-1/every-step.yaml"
BRIEF = "{step: task, name: Wait, file: wait.yaml, set: {seconds: 1}}"


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_shipped_protocols_have_no_problems_and_no_seal(path):
    assert check_protocol(path).problems == []
    assert read_seal(path) is None


@pytest.mark.parametrize(
    ("old", "new", "code"),
    [
        ("step: rest", "step: nap", "unknown-step"),
        ("name: Rest", "name: Train", "name-clash"),
        ("rig: rig.yaml", "rig: rog.yaml", "missing-file"),
        ("name: By brain, file: reach", "name: By brain, file: raech", "missing-file"),
        ("{seconds: 600}", "{seconds: 601}", "bad-value"),
        ("{seconds: 600}", "{seconds: long}", "bad-value"),
        ("{seconds: 600}", "{secs: 600}", "unknown-variable"),
        ("{seconds: Length}", "{secs: Length}", "unknown-variable"),
        ("max: 4", "max: 40", "bad-value"),
        ("min: 1,", "min: 3,", "bad-value"),
        ("[size, jumps]", "[size, jump]", "unknown-variable"),
        ("from: [By hand]", "from: [By brain]", "unknown-step"),
        ("decoder: brain", "decoder: mind", "unknown-decoder"),
        ("By hand, file: reach", "By hand, file: wait", "no-blocks"),
        ("duration: 0.2", "duration: -1", "bad-value"),
        ("[Consent, Comfort]", "[]", "bad-value"),
        ("format: 1", "format: 2", "newer-format"),
    ],
)
def test_tg_check_names_each_fault_of_a_protocol(old, new, code, capsys):
    assert tg("check", write_protocol(PROTOCOL.replace(old, new))) == 1
    assert re.search(rf"^visit.yaml:\d+:\d+: error: .*\[{code}\]", capsys.readouterr().out, re.M)


@pytest.mark.slow
@pytest.mark.parametrize("junk", ["", "[]", "{a: 1}", "[[1], {b: }]", "true"])
def test_any_value_anywhere_gives_problems_and_no_traceback(junk):
    write_protocol()
    for match in re.finditer(r"(?<=: )(\[[^\]]*\]|\{[^{}]*\}|[^,{}\[\n]+)", PROTOCOL):
        text = PROTOCOL[: match.start()] + junk + PROTOCOL[match.end() :]
        assert tg("check", write("visit.yaml", text)) in (0, 1)


@pytest.mark.slow
def test_sealing_rehearses_with_the_trained_filter_and_survives_a_move():
    Path("here").mkdir()
    write_protocol(PROTOCOL.replace("seconds: 600", "seconds: 1"))
    assert tg("protocol", "visit.yaml", "--seal") == 0
    for file in list(Path().glob("*.*")):
        shutil.move(file, "here")
    _, seal = open_protocol(Path("here/visit.yaml"))
    assert list(seal.files) == ["reach.yaml", "rig.yaml"]
    assert 6 <= seal.expected_s("By hand") < 7
    assert "Training succeeded (score 0." in seal.steps["Train"]["result"]


@pytest.mark.parametrize("name", ["visit.yaml", "wait.yaml", "rig.yaml", "rows.csv"])
def test_a_sealed_protocol_that_changed_or_lost_a_file_is_refused_by_its_name(name, capsys):
    path = write_steps(BRIEF)
    write("rows.csv", "size\n1\n2\n")
    write("wait.yaml", WAIT + "trials: {table: rows.csv}\n")
    assert tg("protocol", path, "--seal") == 0
    write(name, Path(name).read_text() + "\n")
    assert (tg("protocol", path), tg("check", path)) == (1, 1)
    assert all(f"'{name}' has changed" in text for text in capsys.readouterr())
    Path(name).unlink()
    assert tg("protocol", path) == 1
    assert f"'{name}' has gone" in capsys.readouterr().err
    assert not Path("runs").exists()


def test_a_seal_covers_media_plug_ins_and_recordings():
    Path("recording").mkdir()
    for name in ("face.png", "device.py", "recording/spikes.tsv"):
        write(name, "x")
    rig = "inputs: {hand: {device: python, file: device.py}}\nneural: {source: playback, file: recording}"
    path = write_steps(BRIEF, rig=BARE_RIG + rig)
    write("wait.yaml", WAIT.replace("circle, radius: size", "image, file: face.png"))
    names = {"face.png", "device.py", "recording/spikes.tsv", "rig.yaml", "wait.yaml"}
    assert set(used_files(check_protocol(path))) == names


@pytest.mark.parametrize("damage", ["", "[]", '{"format": 1}', '{"format": 2}', '{"format": "x"}'])
def test_a_damaged_seal_is_not_taken_for_no_seal(damage, capsys):
    seal_path(path := write_steps(BRIEF)).write_text(damage)
    assert tg("protocol", path) == 1
    assert "visit.yaml.seal:1:1: error" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("way_out", "words"),
    [
        ("{when: expression, test: 1 / (size - 2) > time, goto: end}", "failed its rehearsal"),
        ("{when: timeout, after: size, goto: wait}", "never ends"),
    ],
)
def test_a_task_that_fails_or_never_ends_refuses_the_seal(way_out, words, capsys):
    path = write_steps("{step: task, name: Wait, file: wait.yaml}")
    write("wait.yaml", WAIT.replace("{when: expression, test: time > seconds, goto: end}", way_out))
    assert tg("protocol", path, "--seal") == 1
    assert words in capsys.readouterr().err
    assert read_seal(path) is None


def test_a_time_limit_lets_an_endless_task_be_sealed():
    path = write_steps("{step: task, name: Wait, file: wait.yaml, time_limit: 5}")
    write("wait.yaml", WAIT.replace("seconds, goto: end", "0, for: 1, goto: wait"))
    assert tg("protocol", path, "--seal") == 0
    assert read_seal(path).expected_s("Wait") == pytest.approx(5, abs=0.1)


def play(checked, index, folders, out, **chosen):
    options = CarriedState(checked, index, folders).options(chosen)
    run_session(replace(options, mode="virtual", seed=1, first_seed=1, out=Path(out)))
    return read_run(out)


def test_filters_and_chosen_variables_are_carried_and_a_poor_filter_is_not():
    checked = valid_protocol(write_protocol())
    first = play(checked, 2, {}, "first", size=3.5)
    folders = {2: [first.path], 3: [Path("trained")]}
    assert TrainingJob.of(checked, 3, folders, Path("trained"))().is_accepted
    second = play(checked, 5, folders, "second", seconds=0.1)
    jumps = [row["value"] for row in first.events if row["name"] == "jumps"][-1]
    assert second.info["set"] == {"size": 3.5, "jumps": jumps, "seconds": 0.1}
    assert second.filters["action"] == ["loaded", "switched"]
    assert CarriedState(checked, 5, {2: [second.path]}).options({}).inherited[0].was_in_use
    strict = valid_protocol(write_protocol(PROTOCOL.replace("-100", "0.9999")))
    assert not TrainingJob.of(strict, 3, folders, Path("poor"))().is_accepted
    assert [file.name for file in Path("poor").iterdir()] == ["rejected.npz"]


def test_a_carried_value_beyond_the_next_limits_is_limited_and_told_of():
    checked = valid_protocol(
        write_protocol(PROTOCOL.replace("{seconds: Length}", "{size: {label: S, max: 3}}"))
    )
    carried = CarriedState(
        checked, 5, {2: [play(checked, 2, {}, "first", size=4, seconds=0.1).path]}
    )
    assert carried.values["size"] == 3
    assert "'size' ended as 4" in carried.warnings[0]


def test_inputs_that_the_rig_gives_to_clients_stay_open(tmp_path):
    write_protocol(
        rig="format: 1\ninputs: {hand: {device: client}}\nneural: {source: cortex, input: hand}"
    )
    plan = make_plan(RunOptions(write("t.yaml", REACH), Path("rig.yaml"), exposed={}), tmp_path)
    require_exposed(plan, {"hand": [1, 2], "hand.x": 1})
    with pytest.raises(BadValueError, match="does not let 'size'"):
        require_exposed(plan, {"hand.x": 1, "size": 2})


def test_codes_are_taken_and_names_are_not():
    codes = ["S01", "sub-01", "P7", "0042", "Subject12", "ECOG_003", "UCSF-12b"]
    assert [code for code in codes if code_fault(code)] == []
    names = [
        "",
        "John Smith",
        "smith",
        "Anna2",
        "SMITH01",
        "J.S. 1",
        "王伟1",
        "1961-03-02",
        "19800312",
        "JOHN1980",
        "../S1",
    ]
    assert [name for name in names if not code_fault(name)] == []


def test_a_log_cut_at_any_byte_is_read_and_can_be_added_to():
    checked = valid_protocol(write_protocol())
    visit = Visit.begin(checked, None, Path("runs"), "S01", False)
    visit.log("done", 0)
    visit.deviate("skipped", 1, "skipped")
    whole = (log := visit.folder / "visit.jsonl").read_bytes()
    for length in range(whole.index(b"\n"), len(whole), 7):
        log.write_bytes(whole[:length])
        (cut := Visit.read(visit.folder)).log("alarm", 0)
        assert cut.entries[:-1] == visit.entries[: len(cut.entries) - 1]
        assert Visit.read(visit.folder).entries == cut.entries
        assert log.read_bytes().startswith(whole[:length])


def test_entries_that_the_disk_refused_are_written_later():
    visit = Visit.begin(valid_protocol(write_protocol()), None, Path("runs"), "S01", False)
    visit.folder.rename("away")
    visit.log("done", 0)
    assert visit.saving_fault
    Path("away").rename(visit.folder)
    visit.log("done", 1)
    assert (visit.saving_fault, Visit.read(visit.folder).entries) == (None, visit.entries)


def test_repeat_sets_data_aside_only_once_there_are_new_ones_and_a_crash_does_not():
    visit = Visit.begin(valid_protocol(write_protocol()), None, Path("runs"), "S01", False)

    def attempt():
        (folder := visit.new_folder(2)).mkdir()
        (folder / "run.json").write_text("{}")
        visit.log("started", 2, folder=folder.name)
        return folder

    both = [attempt(), attempt()]
    visit.deviate("repeated", 2, "repeated")
    assert visit.folders() == {2: both}
    third = attempt()
    assert (visit.folders(), third.name) == ({2: [third]}, "03-by-hand_3")


def test_practice_does_not_hide_an_interrupted_visit():
    checked = valid_protocol(write_protocol())
    real = Visit.begin(checked, None, Path("runs"), "S01", False)
    Visit.begin(checked, None, Path("runs"), "S01", True).deviate("ended", 0, "ended")
    assert [visit.folder for visit in unfinished_visits(checked, Path("runs"))] == [real.folder]


def test_a_protocol_a_seal_and_a_visit_of_format_1_open():
    checked, seal = open_protocol(SAMPLE)
    assert checked.problems == []
    assert len({step.kind for step in checked.protocol.steps}) == 5
    assert seal.expected_s("Rest") == 0.2
    visit = Visit.read(ROOT / "tests/formats/visit-1")
    assert (visit.position, visit.is_over, visit.chosen(5)) == (6, True, {"seconds": 0.1})
    assert "Step 6, By brain: resumed after a crash" in visit.deviations
