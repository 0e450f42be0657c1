"""Reads the manual, and tries its commands and YAML as a reader would."""

import argparse
import re
import shlex
import tomllib
from pathlib import Path
from typing import NamedTuple

import pytest
import yaml

from tests.helpers.live import free_port
from tests.helpers.support import ROOT, tg, write
from tg._base import registry
from tg._check.checker import check, read_rig
from tg._check.protocol import check_protocol

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
_FENCED = re.compile(r"^( *)```(\w*)\n(.*?)^\1```", re.M | re.S)
# These need a window, a device, a run on the usual port, or minutes. Their own tests run them.
_ONLY_PARSED = {"edit", "console", "view3d", "desktop", "calibrate", "relay", "bench", "demo"}
_READERS_OWN = {"session.plx", "eeg1_1.dat", "eeg1_2.dat"}
_RIG_KEYS = {"display", "inputs", "outputs", "neural", "network"}
_AROUND_A_FRAGMENT = {
    "format": 1,
    "targets": {"cursor": {"input": "hand"}, "goal": {"shape": "circle"}},
    "start": "a",
    "epochs": {"a": {"events": [{"do": "start_trial"}]}},
}


class Block(NamedTuple):
    language: str
    text: str


def name_of(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/")


def blocks_of(page):
    return [Block(*found[1:]) for found in _FENCED.findall(page.read_text(encoding="utf-8"))]


def examples(name, language):
    return [block.text for block in blocks_of(ROOT / "docs" / name) if block.language == language]


def prose_of(page):
    return _FENCED.sub("", page.read_text(encoding="utf-8"))


class _ParsedError(Exception):
    pass


class _StoppingParser(argparse.ArgumentParser):
    """Ends a command as soon as it has read its arguments."""

    def parse_args(self, arguments):
        raise _ParsedError(super().parse_args(arguments))

    def parse_intermixed_args(self, arguments):
        raise _ParsedError(super().parse_intermixed_args(arguments))


def parse(command, arguments):
    parser = _StoppingParser(allow_abbrev=False)
    parser.add_argument("--plugin", action="append")  # The `tg` command itself adds this one.
    with pytest.raises(_ParsedError) as stop:
        registry.load("commands", command)(parser, arguments)
    return stop.value.args[0]


def try_commands(text, start):
    for line in text.replace("\\\n", " ").splitlines():
        words = shlex.split(line, comments=True)
        for word in words:
            if word.startswith(("tasks/", "scripts/", "clients/")):
                assert (ROOT / word).exists(), line
        match words:
            case [] | ["python3", "start.py", "test"]:
                pass
            case ["tg", command, *arguments] | ["python3", "start.py", command, *arguments]:
                _try_tg(command, arguments, start)
            case [python, script, *_] if python.endswith("python") and script.endswith(".py"):
                assert (ROOT / script).is_file(), line
            case _ if {"pip", "venv"} & set(words):
                _check_extras(line)
            case _:
                pytest.fail(f"nothing tries this command: {line}")


def _check_extras(line):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    for extras in re.findall(r"\[(.*?)\]", line):
        assert set(extras.split(",")) <= project["optional-dependencies"].keys()


def _try_tg(command, arguments, start):
    given = parse(command, arguments)
    opens_window = (command == "protocol" and not given.seal) or (
        command == "replay" and not (given.verify or given.video)
    )
    if command in _ONLY_PARSED or opens_window or _READERS_OWN & set(arguments):
        return
    if command == "run":
        arguments = [word for word in arguments if word not in ("--headless", "--wait")]
        arguments += ["--virtual", "--seed", 1, "--duration", given.duration or 0.5]
    if command == "analyze":
        arguments += ["--surrogates", 1, "--jobs", 1, "--bands", "70-120"]
    if command == "doctor":
        rig = read_rig(given.rig)[0].rig
        devices = (*rig.inputs.values(), *rig.outputs.values(), rig.neural)
        assert not any(device and device.is_hardware for device in devices)
        assert start(command, *arguments).finish() == 0
    elif command == "simulate":
        assert "--address" not in arguments
        arguments = [word for word in arguments if word != "--follow"]  # It has a port of its own.
        assert start(command, *arguments, "--port", free_port(), "--duration", 0.1).finish() == 0
    else:
        assert tg(command, *arguments) == 0


def try_yaml(text):
    """A block that starts with a comment such as `# reach.yaml` is saved for later commands."""
    named = re.match(r"# (\S+\.yaml)\n", text)
    path, data = write(named[1] if named else "example.yaml", text), yaml.safe_load(text)
    if "steps" in data:
        assert check_protocol(path).problems == []
    elif data.keys() & _RIG_KEYS:
        for name in re.findall(r"file: ([\w.]+)", text):
            Path(name).touch()
        assert read_rig(path)[1] == []
    elif "epochs" in data:
        assert check(path).problems == []
    else:
        write("rotated.csv", "angle,rotation\n0,30\n180,30\n")
        missing = {key: value for key, value in _AROUND_A_FRAGMENT.items() if key not in data}
        checked = check(path, text=text + yaml.safe_dump(missing))
        assert not checked.has_errors, checked.problems
