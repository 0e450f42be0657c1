"""Cases of what users type and store. Each is made in an empty working directory."""

import contextlib
import functools
import io
import json
import shutil
from pathlib import Path

import numpy as np
import yaml

import decoders
from tests.fuzz.damage import NUMBERS, damaged_bytes, damaged_values
from tests.helpers.support import ROOT, TASKS, codes_of, tg, write_script, write_task
from tg import read_run
from tg._base.problems import ProblemError
from tg._check.checker import check, read_rig
from tg._expressions.functions import CONSTANTS, DRAWS, FUNCTIONS

FORMATS = ROOT / "tests/formats"
_TASKS = [*sorted(TASKS.glob("*.yaml")), *[FORMATS / "task-1/every-kind.yaml"] * 5]
_RIGS = sorted([*TASKS.glob("rigs/*.yaml"), *FORMATS.glob("rig-1/**/*.yaml")])
_ATOMS = [*map(repr, NUMBERS), *CONSTANTS, "n", "word", "time", "dot.x", "'%9s'", "[1, 'a']"]
_OPERATORS = "+ - * / // % ** << >> & | ^ < == and or in".split()  # noqa: SIM905


@functools.cache
def _values_in(path):
    return yaml.safe_load(path.read_bytes())


def _damaged_copy(draws, samples):
    """It has its neighbours, such as tables and media. One of those may be what is damaged."""
    sample = draws.choice(samples)
    text = sample.read_text(encoding="utf-8")
    copies = [
        Path(shutil.copy(p, ".")) for p in sorted(sample.parent.glob("*.*")) if p.name in text
    ]
    tables = [path for path in copies if path.suffix == ".csv"]
    path = Path(shutil.copy(sample, "."))
    if draws.random() < 0.3:
        victim = draws.choice([path, *tables])
        victim.write_bytes(damaged_bytes(draws, victim.read_bytes()))
    else:
        values = damaged_values(draws, _values_in(sample), _values_in(draws.choice(samples)))
        path.write_text(yaml.safe_dump(values, sort_keys=False))
    return path


def _command(*arguments):
    """It succeeds, or names a cause other than a slip of TG's own."""
    with contextlib.redirect_stdout(said := io.StringIO()), contextlib.redirect_stderr(said):
        status = tg(*arguments)
    assert status == 0 or said.getvalue(), "it failed without a word"
    for sign in ("Traceback", "[internal-error]"):
        assert sign not in said.getvalue(), said.getvalue()
    return status == 0


def _run(task, *flags):
    return _command("run", task, "--virtual", "--seed=1", "--duration=0.6", "--out=run", *flags)


def _expression(draws, depth):
    def part():
        return _expression(draws, depth - 1)

    match draws.randrange(7) if depth else None:
        case 0 | 1 | 2:
            return f"({part()} {draws.choice(_OPERATORS)} {part()})"
        case 3 | 4:
            arguments = ", ".join(part() for _ in range(draws.choice([1, 1, 2, 3])))
            return f"{draws.choice([*FUNCTIONS, *sorted(DRAWS)])}({arguments})"
        case 5:
            form = draws.choice(["-{}", "(not {})", "[{}, {}][{}]", "({} if {} else {})"])
            return form.format(part(), part(), part())
    return draws.choice(_ATOMS)


def expressions(draws):
    text = _expression(draws, draws.randint(1, 3))
    if draws.random() < 0.2:
        text = damaged_bytes(draws, text.encode()).decode(errors="replace")
    event = draws.choice(
        [
            {"do": "set", "variable": "n", "value": text},
            {"do": "move", "target": "dot", "x": text},
            {"do": "pulse", "line": "reward", "duration": text},
            {"do": "marker", "text": f"{{{text}{draws.choice(['', ':.2f', ':05d', ':x'])}}}"},
        ]
    )
    body = f"""
        variables: {{n: 3, word: é}}
        targets: {{dot: {{shape: circle}}}}
        epochs: {{a: {{events: [{json.dumps(event)}], conditions: [{{when: timeout, after: 0.002, goto: end}}]}}}}
    """
    return "bad-expression" not in codes_of(body) and _run(write_task(body))


def tasks(draws):
    path = _damaged_copy(draws, _TASKS)
    if (checked := check(path)).has_errors:
        return False
    if checked.task.task.decoders:
        neural = "ecog" if "ecog" in path.name else "cortex"
        return _run(path, "--rig", TASKS / f"rigs/simulated-{neural}.yaml")
    inputs = checked.task.wiring.positions
    return _run(path, "--script", write_script(*((0.01, f"{name}.x", 1) for name in inputs)))


def rigs(draws):
    """A rig with hardware is checked and never opened, as its addresses could be anyone's."""
    path = _damaged_copy(draws, _RIGS)
    check(TASKS / "closed-loop.yaml", path)
    loaded, problems = read_rig(path)
    if problems:
        return False
    rig = loaded.rig
    parts = [*rig.inputs.values(), *rig.outputs.values(), *filter(None, [rig.neural])]
    if any(part.is_hardware for part in parts):
        return True
    return _run(write_task("epochs: {a: {}}"), f"--rig={path}")


def protocols(draws):
    shutil.copytree(FORMATS / "protocol-1", ".", dirs_exist_ok=True)
    path = _damaged_copy(draws, [FORMATS / "protocol-1/every-step.yaml"])
    seal = Path(f"{path}.seal")
    if draws.random() < 0.3:
        seal.write_bytes(damaged_bytes(draws, seal.read_bytes()))
    else:
        seal.unlink()
    return _command("check", path)


def runs(draws):
    folder = Path(shutil.copytree(draws.choice(sorted(FORMATS.glob("run-1*"))), "run"))
    files = sorted([*folder.glob("*.tsv"), *folder.glob("signals/*"), *folder.glob("filters/*")])
    victim = draws.choice([*files, *[folder / "run.json", folder / "events.tsv"] * 4])
    if draws.random() < 0.05:
        victim.unlink()
    elif victim.suffix == ".json":
        victim.write_text(json.dumps(damaged_values(draws, json.loads(victim.read_bytes()))))
    else:
        victim.write_bytes(damaged_bytes(draws, victim.read_bytes()))
    with contextlib.suppress(ProblemError):
        run = read_run(folder)
        for table in (run.trials, run.events, run.kinematics, run.spikes, run.filters):
            assert len(list(table)) == len(table)
        assert all(signal.data.ndim == 2 for signal in run.signals.values())
    exports = [("export", f"--to={kind}", f"--out=run.{kind}") for kind in ("mat", "nwb", "tdms")]
    reading = [("replay", "--verify"), ("report", "--out=report.html")]
    name, *flags = draws.choice([*reading, *reading, *exports, ("decode", "--lag=0", "--test=0")])
    return _command(name, folder, *flags)


def filters(draws):
    sample, path = draws.choice(sorted(FORMATS.glob("filter-1/*.npz"))), Path("filter.npz")
    arrays = dict(np.load(sample))
    name = draws.choice([*arrays, *["description"] * len(arrays)])
    old = arrays[name]
    if name == "description":
        arrays[name] = np.array(json.dumps(damaged_values(draws, json.loads(str(old)))))
    else:
        junk = np.full(old.shape, float(draws.choice([*NUMBERS, "nan"])))
        arrays[name] = draws.choice([junk, junk, old.T, old[None], old.ravel()[:-1], np.zeros(())])
    np.savez(path, **arrays)
    if draws.random() < 0.2:
        path.write_bytes(damaged_bytes(draws, sample.read_bytes()))
    try:
        decoder = decoders.load(path)
    except ProblemError:
        return False
    assert len(decoder.predict(np.ones((3, len(decoder.units))))) == 3
    return True
