"""`tg report`, against runs whose figures are worked out by hand."""

import csv
import json
import math
import os
import re
import shutil
import subprocess
import threading
from html.parser import HTMLParser
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

from runner._offline.report.decoding import wolpaw_bits
from runner._offline.report.study import Study
from tests.helpers.support import (
    ROOT,
    TASKS,
    require,
    run_virtual,
    tg,
    write,
    write_script,
    write_task,
)
from tg._runfolder.cells import encode

FORMATS = ROOT / "tests" / "formats"
HOSTILE = (
    "</td></svg><img src=//127.0.0.1:PORT/x><script>document.title='owned'</script>$\\frac$&amp;"
)
REACH = """
    variables: {size: 1}
    trials: {factors: {place: [6]}, repeats: 1}
    targets:
      base: {shape: circle, radius: 0.5}
      spot: {shape: circle, radius: size, x: place}
      wall: {shape: circle, y: -9}
      dot: {shape: circle, radius: 0.5, input: hand}
    epochs:
      a:
        events: [{do: start_trial}]
        conditions: [{when: inside, target: dot, region: base, for: 0.999, goto: b}]
      b:
        conditions:
          - {when: inside, target: dot, region: wall, goto: bad}
          - {when: inside, target: dot, region: spot, for: 0.2, goto: good}
          - {when: timeout, after: 2, goto: bad}
      good:
        events: [{do: end_trial, outcome: hit}]
        conditions: [{when: timeout, after: 0, goto: end}]
      bad:
        events: [{do: end_trial, outcome: miss}]
        conditions: [{when: timeout, after: 0, goto: end}]
"""
# The go cue is at 1 s. The path is 4 up, 5 across and 4 down: 13 long, to a point 5 away.
DETOUR = (1.25, "hand.y", 4), (1.5, "hand.x", 5), (1.75, "hand.y", 0)


class Page(HTMLParser):
    """Each section's text and table rows, by its heading."""

    def __init__(self, source):
        super().__init__()
        self.tags, self.text, self.rows = set(), {"": ""}, {"": []}
        self._section = self._tag = ""
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self._tag = tag
        if tag == "tr":
            self.rows[self._section].append([])

    def handle_data(self, data):
        if self._tag == "h3":
            self._section, self.text[data], self.rows[data] = data, "", []
        elif self._tag in ("td", "th", "a"):
            self.rows[self._section][-1].append(data)
        self.text[self._section] += data + " "

    def handle_endtag(self, tag):
        self._tag = ""


def report(folder="run", *flags):
    assert tg("report", folder, "--out", "report.html", *flags) == 0
    return Page(Path("report.html").read_text(encoding="utf-8"))


def play(task=REACH, script=DETOUR, out="run"):
    return run_virtual(write_task(task), "--script", write_script(*script), out=out)


def add_events(*rows):
    path = Path("run/events.tsv")
    head, *lines = path.read_text(encoding="utf-8").splitlines()
    for time, kind, name, value in rows:
        lines.append("\t".join(map(encode, (time, time, 1, "b", kind, name, value))))
    lines.sort(key=lambda line: float(line.split("\t")[0]))
    path.write_text("\n".join([head, *lines, ""]), encoding="utf-8")


def change_info(folder="run", **changes):
    path = Path(folder, "run.json")
    path.write_text(json.dumps(json.loads(path.read_bytes()) | changes))


def test_a_reach_has_the_figures_worked_out_by_hand():
    play()
    page = report()
    assert page.rows["Reaction and movement times"][1] == [
        "hand", "1", "0.250 (0.250 to 0.250)", "0.500 (0.500 to 0.500)", "0.750 (0.750 to 0.750)"
    ]  # fmt: skip
    assert page.rows["Path efficiency"][1][2].startswith(f"{5 / 13:.2f}")
    assert page.rows["Throughput"][1] == ["hand", "1", "2.00", "4.00", "2.67"]  # log2(6 / 2 + 1).
    assert "100% (1 of 1)" in page.text["Outcomes"]
    assert ["6", "1", "100%", "1"] in page.rows["Outcomes"]
    for section in ("Tuning", "Decoder accuracy", "Timing quality"):
        assert "Does not apply" in page.text[section]


@pytest.mark.parametrize(
    ("old", "new", "width"),
    [
        ("inside, target: dot, region: spot", "touching, target: dot, region: spot", 3),
        ("shape: circle, radius: size", "shape: rectangle, width: 4, height: size", 1),
        ("      b:\n", "      b:\n        events: [{do: look, target: spot, radius: 1.5}]\n", 3),
        ("      b:\n", "      b:\n        events: [{do: set, variable: size, value: 2}]\n", 4),
    ],
)
def test_the_width_is_that_in_force_at_the_go_cue(old, new, width):
    [reach] = Study(play(REACH.replace(old, new))).finder.reaches
    assert reach.bits == pytest.approx(math.log2(6 / width + 1))


def test_an_epoch_that_waits_for_the_cursor_to_leave_is_the_go_cue():
    go = "      go: {conditions: [{when: outside, target: dot, region: base, goto: b}]}\n"
    [reach] = Study(play(REACH.replace("0.999, goto: b", "0.999, goto: go") + go)).finder.reaches
    assert (reach.reaction_s, reach.movement_s) == (0.25, 0.5)


def test_after_a_broken_hold_the_last_arrival_counts():
    hold = "      hold: {conditions: [{when: outside, target: dot, region: spot, goto: b}, {when: timeout, after: 0.2, goto: good}]}\n"
    script = *DETOUR, (1.8, "hand.x", 4), (2, "hand.x", 5)
    run = play(REACH.replace("for: 0.2, goto: good", "goto: hold") + hold, script)
    [reach] = Study(run).finder.reaches
    assert (reach.reaction_s, reach.movement_s) == (0.25, 0.75)
    assert reach.efficiency == pytest.approx(5 / 15)


def test_drift_is_not_the_start_of_a_movement():
    drift = [(round(1 + n / 100, 2), "hand.y", n / 100) for n in range(1, 31)]
    ramp = [(round(1.3 + n / 100, 2), "hand.x", n / 4) for n in range(1, 25)]  # 25 cm a second.
    [reach] = Study(play(script=drift + ramp)).finder.reaches
    assert (reach.reaction_s, reach.movement_s) == (0.31, 0.2)  # The rim is at x = 5.05.


def test_depth_counts_in_three_dimensions():
    script = (0, "hand.z", 0), (1.25, "hand.z", 8), (1.75, "hand.x", 6)
    [reach] = Study(play(REACH.replace("x: place", "x: place, z: 8"), script)).finder.reaches
    assert (reach.efficiency, reach.bits) == pytest.approx((10 / 14, math.log2(6)))
    assert "z (cm)" in report().text["Trajectories"]


def test_a_dropout_gives_a_reason_and_no_number():
    play(script=sorted([*DETOUR, (1.3, "hand.x", "nan")]))
    assert "Does not apply: the position was lost in 1 trial" in report().text["Path efficiency"]


def test_a_paused_reach_is_not_timed_and_the_operators_acts_are_listed():
    play()
    add_events(
        (1.1, "operator", "pause", None),
        (1.2, "operator", "set", "size"),
        (1.2, "variable", "size", 1.5),
        (1.6, "operator", "resume", None),
        *[(1.7, "warning", "noise", "again")] * 1000,
        (1.8, "operator", "note", "coughed"),
    )
    page = report()
    assert "the run was paused" in page.text["Throughput"]
    assert "1 pause, of 0.5 s in all" in page.text["Deviations"]
    rows = page.rows["Deviations"]
    assert ["1.200", "1", "Operator: set", "size = 1.5"] in rows
    assert ["1.800", "1", "Operator: note", "coughed"] in rows
    assert ["Warning: noise", "1000"] in rows and len(rows) < 200


def test_success_is_not_guessed_but_can_be_named(capsys):
    play(REACH.replace("outcome: hit", "outcome: juist"))
    assert "no success rate" in report().text["Outcomes"]
    assert "100% (1 of 1)" in report("run", "--success", "juist").text["Outcomes"]
    report("run", "--success", "juis")
    assert "Did you mean 'juist'?" in capsys.readouterr().err


def test_a_key_press_has_a_reaction_time():
    task = """
        epochs:
          a: {events: [{do: start_trial}], conditions: [{when: timeout, after: 1, goto: b}]}
          b: {conditions: [{when: key, key: space, goto: c}]}
          c: {events: [{do: end_trial, outcome: correct}], conditions: [{when: timeout, after: 0, goto: end}]}
    """
    play(task, [(1.321, "key.space", 1)])
    page = report()
    row = ["correct", "b", "1", "0.321 (0.321 to 0.321)"]
    assert page.rows["Reaction and movement times"][1] == row
    assert "the task has no reach" in page.text["Throughput"]


def test_wolpaws_bits():
    assert wolpaw_bits(4, 1) == 2
    assert wolpaw_bits(2, 0.9) == pytest.approx(0.531, abs=0.001)
    assert wolpaw_bits(4, 0.25) == wolpaw_bits(4, 0) == 0


def test_a_classifier_is_scored_against_its_labels():
    rig = write("rig.yaml", "format: 1\ninputs: {hand: {device: subject}}\noutputs: {reward: {device: log}}\nneural: {source: cortex, input: hand, units: 3}\n")  # fmt: skip
    few = "--set", "labelled_trials=8", "--set", "decoded_trials=8", "--seed", 1
    run = run_virtual(TASKS / "discrete-choice.yaml", "--rig", rig, *few)
    hits = run.trials["outcome"].count("hit")
    page = report()
    assert 0 < hits < 8
    assert f"{hits / 8:.0%} of 8 choices" in page.text["Decoder accuracy"]
    assert f"({hits} of 8)" in page.text["Outcomes"]  # The labelled trials are no failures.
    assert page.rows["Throughput"][1][:4] == ["choice", "4", f"{hits / 8:.0%}", f"{wolpaw_bits(4, hits / 8):.2f}"]  # fmt: skip


@pytest.mark.slow
def test_simulated_units_show_their_true_tuning():
    write("units.csv", "baseline,vx,vy,x\n60,2,0,0\n60,0,-2,0\n60,-1.5,1.5,2\n60,0,0,0\n")
    rig = write("rig.yaml", "format: 1\ninputs: {hand: {device: subject}}\noutputs: {reward: {device: log}}\nneural: {source: cortex, input: hand, tuning: units.csv}\n")  # fmt: skip
    run_virtual(TASKS / "center-out.yaml", "--rig", rig, "--seed", 1, "--set", "rounds=2")
    rows = {row[0]: row for row in report().rows["Tuning"]}
    truths = csv.DictReader(Path("run/tuning.tsv").read_text().splitlines(), delimiter="\t")
    *tuned, flat = truths
    for true in tuned:
        _, _, direction, depth, _ = rows[f"{true['channel']}:{true['unit']}"]
        vx, vy = float(true["vx"]), float(true["vy"])
        assert (
            abs((float(direction[:-1]) - math.degrees(math.atan2(vy, vx)) + 180) % 360 - 180) < 15
        )
        assert float(depth) == pytest.approx(math.hypot(vx, vy), rel=0.25)
    assert rows[f"{flat['channel']}:{flat['unit']}"][2] == "\N{EN DASH}"


def test_a_decoders_errors_are_those_worked_out_by_hand():
    play()
    copy = Path("run/task/task.yaml")
    copy.write_text(copy.read_text() + "decoders: {brain: {type: linear, train_on: dot}}\n")
    add_events((1.0, "event", "follow", "dot follows brain"))
    rows = [(0.0, "spot", 6, 0, "target", 0, 0)]
    for n in range(100):  # Half a unit off, from a position that is -1 or 1: R² is 1 - 0.25.
        x = (-1) ** n
        rows += [(n / 200, "dot", x, 0, "target", 0, 0), (n / 200, "brain", 0, 0, "decoder", x + 0.5, 0)]  # fmt: skip
    rows += [(1 + n / 200, "brain", 0, 0, "decoder", n - 0.5, n) for n in range(1, 101)]
    lines = (f"{t}\t{name}\t{x}\t{y}\t\t\t{dx}\t{dy}\t\t{of}\t{t}\n" for t, name, x, y, of, dx, dy in rows)  # fmt: skip
    table = Path("run/kinematics.tsv")
    table.write_text(table.read_text().split("\n")[0] + "\n" + "".join(lines))
    words = report().text["Decoder accuracy"]
    assert "0.75, in 100 bins" in words
    assert "45°, in 100 bins" in words


def test_reaches_that_the_computer_made_are_not_credited_to_the_decoder():
    play()
    copy = Path("run/task/task.yaml")
    copy.write_text(
        copy.read_text() + "decoders: {brain: {type: linear, assist: size, toward: spot}}\n"
    )
    add_events((0.5, "event", "follow", "dot follows brain"))
    assert report().rows["Throughput"][1][0] == "the computer"
    add_events((0.6, "variable", "size", 0.5))
    assert report().rows["Throughput"][1][0] == "brain (decoder, assisted)"


def test_timing_shows_lateness_and_late_frames():
    play()
    change_info(mode="window", timing={"late_ms": {"median": 0.01, "p99": 0.2, "worst": 7}})
    with Path("run/frames.tsv").open("a") as frames:
        frames.writelines(f"{n}\t{n}\t{n}\t{ms}\t{encode(ms > 25)}\n" for n, ms in enumerate([16, 16, 16, 48]))  # fmt: skip
    words = report().text["Timing quality"]
    assert "worst 7.000 ms" in words and "1 of 4 (25.0%)" in words and "worst 48.0 ms" in words


def test_a_visit_has_each_run_even_if_one_is_damaged(capsys):
    for name in ("first", "second"):
        play(out=f"visit/{name}")
    protocol = {"name": "Mapping", "step": "Reach", "sealed": True, "deviations": ["skipped rest"]}
    change_info("visit/first", protocol=protocol, practice=True)
    with Path("visit/second/events.tsv").open("a") as events:
        events.write("a\tb\n")
    opened = {"format": 1, "protocol": "p", "steps": [], "subject": "", "practice": True, "seed": 1}
    log = {"event": "opened", "at": "", **opened}, {"event": "skipped", "deviation": "no last step"}
    write("visit/visit.jsonl", "".join(json.dumps(entry) + "\n" for entry in log))
    page = report("visit")
    assert "no last step" in page.text[""]
    assert [row[0] for row in page.rows[""]] == ["Run", "first", "second"]
    assert "Practice run" in page.text[""] and "skipped rest" in page.text["Deviations"]
    assert "This run cannot be read: events.tsv" in page.text["Deviations"]
    assert "warning: this row has 2 cells" in capsys.readouterr().err
    assert tg("report", "visit/second", "--out", "second.html") == 1
    assert not Path("second.html").exists()


@pytest.mark.parametrize("name", ["run.json", "events.tsv", "trials.tsv", "kinematics.tsv", "task/task.yaml"])  # fmt: skip
def test_a_file_cut_at_any_byte_still_gives_every_section(name):
    play()
    whole = Path("run", name).read_bytes()
    for size in range(0, len(whole), len(whole) // 12):
        Path("run", name).write_bytes(whole[:size])
        assert len(report().text) == 10


@pytest.mark.parametrize("name", ["run-1", "run-1-decoding"])
def test_runs_of_the_first_release_are_reported(name):
    assert len(report(FORMATS / name).text) == 10


def test_only_an_earlier_report_is_replaced(capsys):
    play()
    write("notes.html", "<!DOCTYPE html>mine")
    before = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
    for out in ("notes.html", "run/trials.tsv", "run/new.tsv", "run", "notes.html/a.html"):
        assert tg("report", "run", "--out", out) == 1
    assert tg("report", "nowhere", "--out", "a.html") == 1
    assert {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()} == before
    assert "is not an earlier report" in capsys.readouterr().err
    shutil.copy(FORMATS / "report-1" / "report.html", "report.html")
    assert "100% (1 of 1)" in report().text["Outcomes"]


def hostile_run(words):
    quoted = json.dumps(words)
    task = REACH.replace("outcome: hit", f"outcome: {quoted}").replace(
        "[6]", f"[6], cue: [{quoted}]"
    )
    play(task + f"    name: {quoted}\n    note: {quoted}\n")
    add_events((1.1, "operator", "note", words))
    change_info(subject=words + "\ud800\u202e", protocol={"name": words, "deviations": [words]})


def test_users_text_stays_text():
    hostile_run(HOSTILE)
    page = report("run", "--success", HOSTILE)
    assert not page.tags & {"img", "script"}
    assert all(HOSTILE in page.text[section] for section in ("", "Outcomes", "Deviations"))
    assert "\\ud800\\u202e" in page.text[""]


@pytest.mark.slow
def test_chromium_shows_the_text_and_asks_for_nothing(tmp_path):
    chromium = shutil.which("chromium") or require("chromium-browser")
    asked = []

    class Listener(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(200)
            self.end_headers()
            self.wfile.write(source.encode())

    with HTTPServer(("127.0.0.1", 0), Listener) as server:
        words = HOSTILE.replace("PORT", str(server.server_port))
        hostile_run(words)
        report("run", "--success", words)
        # Without its policy, so that the escaping is tested alone.
        source = Path("report.html").read_text(encoding="utf-8")
        source, removed = re.subn(r'<meta http-equiv="Content-Security-Policy"[^>]*>', "", source)
        thread = threading.Thread(target=server.serve_forever)
        thread.start()
        flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync --disable-background-networking --disable-component-update --dump-dom"
        command = [chromium, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}"]
        command += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
        command += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        try:
            address = f"http://127.0.0.1:{server.server_port}/report"
            shown = subprocess.run(
                [*command, address], capture_output=True, timeout=180, check=True
            )
        finally:
            server.shutdown()
            thread.join()
    page = Page(shown.stdout.decode())
    assert removed == 1 and set(asked) - {"/favicon.ico"} == {"/report"}
    assert "svg" in page.tags and not page.tags & {"img", "script", "link", "iframe", "a"}
    assert not re.search(r"url\(|@import", source)
    assert all(words in page.text[section] for section in ("", "Outcomes", "Deviations"))
    assert page.rows["Throughput"][1][3] == "4.00"
