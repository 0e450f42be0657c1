"""What run.json says."""

import json
import math
import platform
from dataclasses import asdict
from datetime import datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import tg
from runner._setup.plan import Plan
from tg._base.problems import Problem
from tg._engine.base.ending import Ending
from tg._files.text import write_atomically
from tg._runfolder.rows import RUN_FORMAT

INFO_FILE = "run.json"
_LIBRARIES = ("numpy", "pydantic", "pygame-ce", "python-statemachine", "PyYAML")
_version = cache(version)  # Each call would parse the library's whole description.


def now() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")


def describe(plan: Plan, warnings: list[Problem]) -> dict[str, Any]:
    workspace, setup = plan.loaded.task.workspace, plan.setup
    return {
        "format": RUN_FORMAT,
        "rules": setup.rules,
        "versions": {
            "tg": tg.__version__,
            "python": platform.python_version(),
            "system": f"{platform.system()} {platform.release()}",
            **{name: _version(name) for name in _LIBRARIES},
        },
        "seed": setup.seed,
        "subject": plan.options.subject,
        "investigator": plan.options.investigator,
        "run_number": plan.options.run_number,
        "continues": plan.continues,
        "first_seed": setup.first_seed,
        "inherited": [
            {"name": item.name, "origin": item.origin, "in_use": item.was_in_use}
            for item in setup.inherited
        ],
        "started": now(),
        "ended": None,
        "name": plan.title,
        "mode": plan.options.mode,
        "rate": setup.rate,
        "max_stall": plan.rig.max_stall,
        "workspace": {
            "width": workspace.width,
            "height": workspace.height,
            "units": workspace.units,
        },
        "variables": {**plan.loaded.variables, **setup.overrides},
        "set": dict(setup.overrides),
        "stand_ins": plan.stand_ins,
        "warnings": [str(problem) for problem in warnings],
        "media": {name: asdict(facts) for name, facts in setup.media.items()},
        "speech_seconds": dict(setup.speech_seconds),
        **plan.options.facts,
    }


def ending_facts(ending: Ending, tick: int, rate: int) -> dict[str, Any]:
    return {"ended": ending.how, "reason": ending.reason, "duration": max(tick, 0) / rate}


def encoded(info: dict[str, Any]) -> bytes:
    def strict(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: strict(item) for key, item in list(value.items())}
        # JSON has no NaN or infinity.
        return str(value) if isinstance(value, float) and not math.isfinite(value) else value

    return (json.dumps(strict(info), indent=2) + "\n").encode()


def write_info(folder: Path, info: dict[str, Any]) -> None:
    write_atomically(folder / INFO_FILE, encoded(info))
