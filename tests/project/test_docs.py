"""The manual is true: its commands and examples work, and what it names exists."""

import json
import re
import runpy
import shutil
import socket
import tomllib
from pathlib import Path

import numpy as np
import pytest

import tg
from runner._system.terminal import parse_command
from tests.helpers.interface import flags_of
from tests.helpers.manual import (
    PAGES,
    blocks_of,
    examples,
    name_of,
    prose_of,
    try_commands,
    try_yaml,
)
from tests.helpers.neural import recording
from tests.helpers.support import (
    ROOT,
    TASKS,
    importing_from,
    run_virtual,
    slow,
    write,
    write_script,
)
from tests.helpers.support import tg as run_tg
from tg._check.checker import check
from tg._expressions.functions import DRAWS, FUNCTIONS

each_page = pytest.mark.parametrize("page", PAGES, ids=name_of)
_WITH_WHOLE_SESSIONS = (
    "data.md",
    "decoders.md",
    "devices/simulators.md",
    "field-potentials.md",
    "operator.md",
)
_TESTED_APART = set()


def set_apart(page, language, index=0):
    """A block that needs more than its page gives, and so has a test of its own."""
    _TESTED_APART.add(text := examples(page, language)[index])
    return text


CLIENT = set_apart("clients.md", "python")
TYPED_COMMANDS = set_apart("decoders.md", "text")
CONVERSATION, SCENE = set_apart("network.md", "text"), set_apart("network.md", "json")
KINDS, DECODER, DEVICE = (set_apart("plug-ins.md", "python", index) for index in range(3))
DEVICE_PROJECT = set_apart("plug-ins.md", "toml")
FAR, FAR_COMMANDS = set_apart("plug-ins.md", "yaml"), set_apart("plug-ins.md", "sh")


def readers_arrays():
    counts, positions = recording(300)
    places = np.array([(x, y) for x in (-10, 0, 10) for y in (-10, 0, 10)] * 5, float)
    rates = 5 + 30 * np.exp(-((places[:, None] - places[:9]) ** 2).sum(axis=2) / 200)
    return {
        "counts": counts,
        "later_counts": counts,
        "positions": positions,
        "rates": rates,
        "later_rates": rates,
        "rest_rates": np.full(9, 5.0),
        "locations": places,
    }


def try_block(language, text, start):
    if language == "sh":
        try_commands(text, start)
    elif language == "yaml":
        try_yaml(text)
    elif language == "python":
        exec(text, readers_arrays())
    elif synopsis := re.match(r"tg (\w+) [A-Z\[]", text):
        assert set(re.findall(r"--[\w-]+", text)) <= set(flags_of(synopsis[1]))
    elif text.startswith("time\tinput\tvalue"):
        run_virtual(TASKS / "delayed-reach.yaml", "--script", write("s.tsv", text), "--duration", 4)
    elif "[unknown-epoch]" in text:
        task = "format: 1\nstart: reward\nepochs: {reward: {conditions: [%s]}}"
        problems = check(write("reach.yaml", task % "{when: key, key: q, goto: rewrad}")).problems
        assert text.strip().partition(" ")[2] in [str(p).partition(" ")[2] for p in problems]
    else:
        pytest.fail(f"no test tries this block:\n{text}")


@pytest.mark.parametrize(
    "page",
    [slow(page) if name_of(page) in _WITH_WHOLE_SESSIONS else page for page in PAGES],
    ids=name_of,
)
def test_every_block_works_in_the_order_of_its_page(page, start):
    shutil.copytree(TASKS, "tasks")
    for language, text in blocks_of(page):
        if text not in _TESTED_APART:
            try_block(language, text, start)


@pytest.mark.parametrize(
    ("language", "text"),
    [
        ("ruby", "puts 1"),
        ("sh", "make all"),
        ("sh", "tg edit --no-such-flag"),
        ("sh", "tg edit tasks/absent.yaml"),
        ("sh", "tg report absent --out report.html"),
        ("yaml", "targets: {goal: {shape: blob}}\n"),
    ],
)
def test_a_wrong_or_unknown_block_is_noticed(language, text, start):
    with pytest.raises((AssertionError, SystemExit, pytest.fail.Exception)):
        try_block(language, text, start)


@each_page
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", prose_of(page)):
        if file.startswith("https://"):
            continue
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose_of(target), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@each_page
def test_the_commands_flags_and_files_in_its_prose_exist(page):
    for code in re.findall(r"`([^`]+)`", prose_of(page)):
        if command := re.match(r"tg ([a-z]\w+)", code):
            assert set(re.findall(r"--[\w-]+", code)) <= set(flags_of(command[1])), code
        if path := re.match(r"(scripts|tests|tasks|tg|runner|devices|decoders)/[\w./-]*", code):
            assert (ROOT / path[0]).exists(), code


def test_the_readme_lists_every_page_and_every_picture_is_shown():
    assert [name for name in map(name_of, PAGES[1:]) if name not in prose_of(PAGES[0])] == []
    shown = "".join(map(prose_of, PAGES))
    assert [p.name for p in (ROOT / "docs/images").iterdir() if f"/{p.name})" not in shown] == []


def test_the_pages_that_the_code_names_exist():
    folders = ("tg", "devices", "decoders", "runner", "editor", "scripts", "clients", "tasks")
    kinds = (".py", ".yaml", ".c", ".h", ".m")
    for path in (p for f in folders for p in (ROOT / f).rglob("*") if p.suffix in kinds):
        for page in re.findall(r"docs/[\w/-]+\.md", path.read_text(encoding="utf-8")):
            assert (ROOT / page).is_file(), path


def test_the_reference_is_what_the_declarations_say():
    script = runpy.run_path(ROOT / "scripts/write_reference.py")
    assert script["PAGE"].read_text(encoding="utf-8") == script["reference"]()


def test_the_page_of_public_names_is_what_their_docstrings_say():
    script = runpy.run_path(ROOT / "scripts/write_api.py")
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"]()


def test_the_researchers_task_gives_six_hits():
    moves = [(1.7 * n + 0.6, "hand.x", 10 if n % 2 else -10) for n in range(6)]
    task = write("reach.yaml", examples("researcher.md", "yaml")[0])
    assert run_virtual(task, "--script", write_script(*moves)).trials["outcome"] == ["hit"] * 6


def test_every_function_of_expressions_is_listed():
    words = set(re.findall(r"\w+", (ROOT / "docs/tasks.md").read_text(encoding="utf-8")))
    assert {*FUNCTIONS, *DRAWS} <= words


def test_only_what_is_documented_is_public():
    assert tg.__all__ == [
        "Client",
        "RequestError",
        "Run",
        "Signal",
        "Table",
        "__version__",
        "read_run",
    ]
    modules = (
        m.relative_to(ROOT)
        for p in ("tg", "devices", "decoders", "runner", "editor")
        for m in (ROOT / p).rglob("*.py")
    )
    public = [module for module in modules if not any(part[0] == "_" for part in module.parts)]
    assert public == [Path("tg/plugins.py")]


@pytest.mark.slow
def test_the_decoders_task_trains_on_the_simulator_and_on_playback():
    simulated, played = (
        write(f"rig{n}.yaml", text)
        for n, text in enumerate(examples("devices/simulators.md", "yaml"))
    )
    task = write("t.yaml", examples("decoders.md", "yaml")[0])
    actions = run_virtual(task, "--rig", simulated).filters["action"]
    assert actions[:3] == ["training", "built", "switched"]
    counts, positions = recording(300)
    np.savez("session.npz", counts=counts, positions=positions, time=0.05 * np.arange(300))
    assert run_virtual(task, "--rig", played, out="played").info["duration"] == 5.001
    for line in TYPED_COMMANDS.splitlines():
        assert parse_command(line, check(task).task)


def test_the_python_client_and_the_conversation_work_with_a_run(start, capsys):
    run = start("run", TASKS / "center-out.yaml", "--headless", "--port", 0, "--wait")
    exec(CLIENT.replace("Client()", f"Client(port={run.port}, timeout=90)"), {})
    assert "cursor.x" in capsys.readouterr().out
    with socket.create_connection(("127.0.0.1", run.port), 90) as link, link.makefile() as lines:
        for line in CONVERSATION.splitlines():
            if line[0] == ">":
                link.sendall(f"{line[2:]}\n".encode())
            else:
                assert keys_in(json.loads(lines.readline())) == keys_in(json.loads(line[2:]))
    client = run.client()
    client.watch(["scene"])
    scene = next(
        p for method, p in iter(client.receive, None) if method == "scene" and p["windows"]
    )
    assert keys_in(json.loads(SCENE)) - {"brain"} <= keys_in(scene)


def keys_in(data):
    if isinstance(data, dict):
        return set(data) | keys_in(list(data.values()))
    return set().union(*map(keys_in, data)) if isinstance(data, list) else set()


def test_every_method_of_the_protocol_is_documented():
    from runner._server.methods import _METHODS

    page = (ROOT / "docs/network.md").read_text(encoding="utf-8")
    rows = [
        line
        for line in page.split("## Methods")[1].split("## ")[0].splitlines()
        if line[:3] == "| `"
    ]
    documented = {name: row for row in rows for name in re.findall(r"\w+", row.split("|")[1])}
    assert documented.keys() == _METHODS.keys()
    for name, params in _METHODS.items():
        assert all(f"`{key}`" in documented[name] for key in params.model_fields)


def install(module, project):
    """Writes what pip would, and returns the environment in which TG finds it."""
    [(group, points)] = tomllib.loads(project)["project"]["entry-points"].items()
    [(kind, target)] = points.items()
    write("site/my_lab.py", module)
    write("site/my_lab-1.0.dist-info/METADATA", "Name: my-lab\nVersion: 1.0\n")
    write("site/my_lab-1.0.dist-info/entry_points.txt", f"[{group}]\n{kind} = {target}\n")
    return importing_from("site")


def test_the_worked_kinds_play_their_task(start, capsys):
    write("my_lab.py", KINDS)
    write("far.yaml", FAR)
    try_commands(FAR_COMMANDS, start)
    assert "2 of 2 epochs and 3 of 3 conditions" in (said := "".join(capsys.readouterr()))
    assert "warning" not in said
    script = write_script((0.1, "hand.x", 3), (2, "hand.x", 9))
    run = run_virtual("far.yaml", "--plugin", "my_lab.py", "--script", script)
    assert (run.trials["stop"], run.trials["distance"]) == ([0.1, 0.601, 2, 2.501], [1, 2, 4, 8])


def test_the_worked_decoder_is_trained_on_recorded_data():
    counts, positions = recording(300)
    np.savez("data.npz", counts=counts, positions=positions)
    plugin = write("my_lab.py", DECODER)
    flags = "--type", "least_squares", "--plugin", plugin, "--out", "f.npz"
    assert run_tg("decode", "data.npz", *flags) == 0
    weights = np.linalg.lstsq(np.c_[counts[:240], np.ones(240)], positions[:240])[0]
    assert np.load("f.npz")["weights"] == pytest.approx(weights)


def test_the_event_of_the_first_releases_manual_doubles_a_variable(start):
    epochs = "{a: {events: [{do: double, variable: n}, {do: start_trial}]}}"
    task = write("t.yaml", f"format: 1\nvariables: {{n: 4}}\nstart: a\nepochs: {epochs}")
    module = (ROOT / "tests/formats/interface-1/event_plugin.py").read_text(encoding="utf-8")
    env = install(module, '[project.entry-points."tg.events"]\ndouble = "my_lab:Double"')
    run = start("run", task, "--virtual", "--duration", 0.1, env=env)
    assert run.finish() == 0
    assert run.run.trials["n"] == [8]


def test_the_worked_plug_in_is_the_equal_of_a_built_in(start):
    write("at.txt", "1.5 -2")
    rig = write(
        "rig.yaml",
        "format: 1\ninputs: {hand: {device: text_file, file: at.txt, scale: 2}}\noutputs: {reward: {device: log}}",
    )
    env = install(DEVICE, DEVICE_PROJECT)
    run = start(
        "run", ROOT / "tasks/center-out.yaml", "--rig", rig, "--headless", "--port", 0, env=env
    )
    client = run.client()
    run.wait_until(lambda: client.get("hand") == [3, -4])
    Path("at.txt").unlink()
    run.wait_for_event("warning", "device-lost")
