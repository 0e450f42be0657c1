"""Outside its own module no code asks which built-in kind it has."""

import ast
import re
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
FAMILIES = (
    *("shapes", "transforms", "events", "conditions", "decoders", "features"),
    *("inputs", "outputs", "sources"),
)
GROUPS = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["entry-points"]
KINDS = [pair for family in FAMILIES for pair in GROUPS[f"tg.{family}"].items()]
# The kind with no shape is the base of all shapes.
CLASSES = {entry.replace(":", ".") for _, entry in KINDS} - {"tg._model.kinds.Target"}
NAMES = {name for name, _ in KINDS}
# These make one kind for a job of their own, and ask nothing of a task's or a rig's kinds.
MAKERS = {
    "runner/_offline/analysis/command.py": {"ArFeatures", "BandPowerFeatures"},
    "runner/_offline/analysis/options.py": {"BandPowerFeatures"},
    "runner/_offline/replay/verify/line_model.py": {"LoggedLine"},
    "runner/_tools/bench/bare.py": {"PlexNet"},
}
NO_KINDS = {"action.kind"}  # What a desktop action does, which may be a key too.
MODULES = "|".join({entry.split(".")[-2] for entry in CLASSES})
WORTH_PARSING = re.compile(rf"\.kind\b|^ *from .*\b({MODULES})\b", re.MULTILINE)


def nodes_in(trees):
    return {node for tree in filter(None, trees) for node in ast.walk(tree)}


def guesses(module, text):
    """A kind's own code may span modules of its package, which subclass it or annotate with it."""
    nodes = list(ast.walk(ast.parse(text))) if WORTH_PARSING.search(text) else []
    imports = [node for node in nodes if isinstance(node, ast.ImportFrom)]
    imported = {a.asname or a.name: f"{i.module}.{a.name}" for i in imports for a in i.names}
    constants = {
        ast.unparse(node.targets[0]): node.value for node in nodes if isinstance(node, ast.Assign)
    }
    types = (getattr(node, key, None) for node in nodes for key in ("annotation", "returns"))
    bases = (base for node in nodes if isinstance(node, ast.ClassDef) for base in node.bases)
    declaring = nodes_in([*types, *bases])
    for node in nodes:
        head = node.value if isinstance(node, ast.Attribute) else node
        if isinstance(head, ast.Name) and head.id in imported:
            full = imported[head.id] + ("" if head is node else f".{node.attr}")
            is_own = node in declaring and full.split(".")[0] == module.split(".")[0]
            if full in CLASSES and not is_own:
                yield node.lineno, ast.unparse(node)
        elif isinstance(node, ast.Compare | ast.Match):
            is_match = isinstance(node, ast.Match)
            asked = node.subject if is_match else node.left
            options = [case.pattern for case in node.cases] if is_match else node.comparators
            owner, _, attribute = ast.unparse(asked).rpartition(".")
            written = nodes_in(constants.get(ast.unparse(one), one) for one in options)
            names = {one.value for one in written if isinstance(one, ast.Constant)}
            if attribute == "kind" and owner and names and names <= NAMES:
                yield node.lineno, ast.unparse(asked)


def test_no_module_imports_or_tests_for_a_built_in_kind():
    found = []
    for package in ("tg", "devices", "decoders", "runner", "editor"):
        for path in sorted((ROOT / package).rglob("*.py")):
            name = path.relative_to(ROOT).as_posix()
            module = name.removesuffix(".py").replace("/", ".")
            allowed = NO_KINDS | MAKERS.get(name, set())
            asked = guesses(module, path.read_text("utf-8"))
            found += (f"{name}:{line}: {what}" for line, what in asked if what not in allowed)
    assert not found, "\n".join(found)


@pytest.mark.parametrize(
    "text",
    [
        "from tg._kinds.line_events import Pulse\nisinstance(item, Pulse)",
        "from tg._kinds import line_events as lines\nisinstance(item, lines.Pulse)",
        "from tg._kinds.shapes import Movie\ndef draw(target: Movie): ...",
        "item.kind == 'pulse'",
        "SIMULATORS = ('cortex', 'ecog')\nrig.neural.kind in SIMULATORS",
        "match way.kind:\n case 'key': ...",
    ],
)
def test_the_scan_sees_each_way_of_asking(text):
    assert len(list(guesses("runner.example", text))) == 1
