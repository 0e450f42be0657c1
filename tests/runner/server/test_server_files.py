"""Clients name files only in the run's folders."""

import os
import shutil
from pathlib import Path

import pytest

from decoders import load
from tests.helpers.live import Process, Wire, needs_linux, request, wait_for
from tests.helpers.support import TASKS, run_virtual, tg, write, write_task
from tg import RequestError

pytestmark = needs_linux
TASK = """
    variables: {label: first}
    targets: {cursor: {shape: circle, input: hand}, goal: {shape: circle, x: 9 * sin(3 * time)}}
    decoders: {brain: {type: kalman, train_on: cursor, FILTER}}
    epochs:
      a:
        events: [{do: collect, decoder: brain}]
        conditions: [{when: timeout, after: SECONDS, goto: b}]
      b:
        events: [{do: train, decoder: brain}]
        conditions: [{when: trained, decoder: brain, goto: c}]
      c:
        events: [{do: save_filter, decoder: brain, file: "kept/{label}.npz"}]
        conditions: [{when: timeout, after: 0.1, goto: end}]
"""
RIG = """
    format: 1
    rate: 200
    max_stall: .inf
    inputs: {hand: {device: subject}}
    neural: {source: cortex, units: 8, seed: 1}
    network: {folders: [../shelf]}
"""
SECRET = "salary_of_ann"


def write_lab_task(seconds, first_filter=""):
    return write_task(
        TASK.replace("SECONDS", seconds).replace("FILTER", first_filter), "lab/t.yaml"
    )


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A lab's folders, with yesterday's run beside today's, which is going on."""
    home = tmp_path_factory.mktemp("site")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(home)
        rig = write("rigs/rig.yaml", RIG)
        run_virtual(write_lab_task("6"), "--rig", rig, "--seed", 1, out="yesterday")
        write("outside/private.yaml", f"{SECRET}: 1\n")
        shutil.copy("lab/kept/first.npz", "outside/f.npz")
        shutil.copytree("yesterday", "outside/their-run")
        Path("lab/door").symlink_to("../outside")
        Path("lab/dangling.npz").symlink_to("../outside/new.npz")
        Path("lab/kept/first-2.npz").symlink_to("../../outside/new.npz")
        task = write_lab_task("9000", "filter: kept/first.npz")
        run = Process("run", task, "--rig", rig, "--headless", "--port", 0, out=str(home / "today"))
        client = run.client()
    yield home, run, client
    run.kill_all()


def event(kind, **fields):
    return {"event": {"do": kind, "decoder": "brain", **fields}}


def files_under(folder):
    return sorted(Path(folder).rglob("*"))


@pytest.mark.parametrize(
    ("method", "params"),
    [
        *(
            ("do", event("save_filter", file=name))
            for name in (
                *("../outside/x", "..\\outside\\x", "HOME/outside/x.npz", "kept/../../x.npz"),
                *("door/x.npz", "dangling.npz", "kept/first.npz", "../lab2/x.npz"),
                *("C:\\x.npz", "C:x.npz", "{'..'}/outside/x", "../yesterday/x.npz"),
            )
        ),
        ("do", event("load_filter", file="../outside/f.npz")),
        ("do", event("load_filter", file="door/privat.yaml")),
        ("do", event("train", runs=["../yesterday", "../outside/their-run#1"])),
        ("do", event("train", runs="..#1")),
        ("set", {"values": {"label": "../../outside/x"}}),
        ("change", {"task": "outside/private.yaml"}),
        ("change", {"task": "outside/privat.yaml"}),
        ("change", {"rig": "lab/door/private.yaml"}),
        ("change", {"decoders": {"brain": {"type": "kalman", "filter": "../outside/f.npz"}}}),
        ("change", {"inputs": {"hand": {"device": "camera", "file": "../outside/private.yaml"}}}),
    ],
    ids=str,
)
def test_a_file_outside_is_neither_read_nor_written(site, method, params):
    home, _, client = site
    if file := params.get("event", {}).get("file"):
        params = {"event": params["event"] | {"file": file.replace("HOME", str(home))}}
    before = files_under(home / "outside"), sorted(os.listdir(home))
    client.pause()
    with pytest.raises(RequestError, match="is outside the folders") as refusal:
        client.call(method, **params)
    assert SECRET not in str(refusal.value)
    assert "Did you mean" not in str(refusal.value)
    assert (files_under(home / "outside"), sorted(os.listdir(home))) == before


@pytest.mark.parametrize("name", ["../today/tuning.tsv", "../today/task/x.npz"])
def test_a_filter_cannot_pass_for_a_part_of_the_run(site, name):
    with pytest.raises(RequestError, match="a part of a run's record"):
        site[2].call("do", **event("save_filter", file=name))


@pytest.mark.slow
def test_the_days_work_is_done_and_replays_elsewhere(site, monkeypatch):
    home, run, client = site
    monkeypatch.chdir(home)
    task_text = Path("lab/t.yaml").read_text()

    def brain():
        return client.call("filters")["brain"]

    client.resume()
    client.set({"label": "more/second"})
    [earlier] = Path("yesterday/filters").iterdir()
    client.call("do", **event("load_filter", file=str(earlier.absolute()), name="old"))
    client.call("do", **event("train", blocks=[], runs="../yesterday#1", name="again"))
    wait_for(lambda: brain()["in_use"] == "again")
    for name, place in (
        ("{label}.npz", "lab/more/second.npz"),
        ("../shelf/a.npz", "shelf/a.npz"),
        ("../rigs/a.npz", "rigs/a.npz"),
        ("../today/a.npz", "today/a.npz"),
        ("t.yaml", "lab/t-2.yaml"),
    ):
        client.call("do", **event("save_filter", file=name))
        wait_for(Path(place).exists)
        assert len(load(place).units) == 8
    assert Path("lab/t.yaml").read_text() == task_text

    wire = Wire(run.port)  # A request does not overtake one whose file is being checked.
    wire.send(
        request("do", 1, **event("save_filter", file="{trial}.npz")),
        request("do", 2, **event("switch_filter", filter="old")),
    )
    assert wire.read()["result"]["time"] <= wire.read()["result"]["time"]
    wire.close()
    wait_for(lambda: brain()["saved"].endswith("0.npz"))
    assert [row["filter"] for row in run.run.filters if row["action"] == "saved"][-1] == "again"

    client.pause()
    for task in (TASKS / "center-out.yaml", "lab/t.yaml"):
        rig = "" if task != "lab/t.yaml" else "rigs/rig.yaml"
        client.call("change", task=task, rig=rig)
        assert client.status()["state"] == "ready"
    client.stop()
    assert run.finish() == 0
    for folder in ("lab", "rigs", "shelf", "yesterday"):
        shutil.rmtree(folder)
    assert tg("replay", shutil.move("today", "outside/moved"), "--verify") == 0
