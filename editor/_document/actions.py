"""What a researcher can do to a task's structure. Each is one step of undo."""

from typing import Any

from editor._document import edits
from editor._document.document import TaskDocument
from tg._base.problems import Address, BadValueError
from tg._base.wording import free_name
from tg._check.names import name_fault
from tg._model.kinds import END
from tg._model.loading import LoadedTask
from tg.qt._graph_model import ALWAYS, Position

NOUNS = {"epochs": "epoch", "targets": "target", "variables": "variable", "decoders": "decoder"}


def _taken(document: TaskDocument, section: str) -> set[str]:
    loaded = document.loaded
    if section == "epochs":
        return {*loaded.task.epochs, END, ALWAYS}
    inputs = loaded.wiring.inputs if section != "targets" else ()
    return {*loaded.task.targets, *loaded.task.decoders, *loaded.variables, *inputs}


def add_epoch(document: TaskDocument, positions: dict[str, Position], at: Position) -> Address:
    """The other nodes are pinned where they are, or the graph would rearrange itself."""
    name = free_name("epoch", _taken(document, "epochs"))
    data = edits.put(document.data, ("epochs", name), {})
    if document.loaded.task.start not in document.loaded.task.epochs:
        data = edits.put(data, ("start",), name)
    layout = edits.layout_of(positions | {name: at})
    document.change("add epoch", edits.put(data, ("layout",), layout))
    return "epochs", name


def add_arrow(
    document: TaskDocument, positions: dict[str, Position], source: str, goal: str
) -> Address:
    at: Address = ("always",) if source == ALWAYS else ("epochs", source, "conditions")
    at = edits.after_last(document.data, at)
    test = {"when": "key", "key": "q"} if source == ALWAYS else {"when": "timeout", "after": 1}
    data = edits.put(document.data, at, test | {"goto": goal})
    document.change("add condition", edits.put(data, ("layout",), edits.layout_of(positions)))
    return at


def add_target(document: TaskDocument, item: dict[str, Any]) -> Address:
    name = free_name(item["shape"].replace("none", "position"), _taken(document, "targets"))
    document.change("add target", edits.with_target(document.loaded, document.data, name, item))
    return "targets", name


def add_variable(document: TaskDocument) -> Address:
    at = "variables", free_name("variable", _taken(document, "variables"))
    document.put("add variable", at, 0)
    return at


def uses_outside(loaded: LoadedTask, addresses: list[Address]) -> list[Address]:
    """Where the items are used, apart from within themselves."""
    items = set(addresses)
    named = (at for at in addresses if len(at) == 2 and at[0] in NOUNS)
    places = (place for at in named for place in edits.places_using(loaded, str(at[0]), str(at[1])))
    return [place for place in places if place[:2] not in items]


def find(loaded: LoadedTask, text: str) -> list[Address]:
    """The items whose names, or else whose contents, hold the text."""
    source, wanted = loaded.source, text.casefold()
    items = [(section, name) for section in NOUNS for name in getattr(loaded.task, section)]
    spans = {at: source.spans[at] for at in items if at in source.spans}
    contents = {at: source.text[span.start : span.end] for at, span in spans.items()}
    by_name = [at for at in items if wanted in at[1].casefold()]
    by_name.sort(key=lambda at: at[1].casefold() != wanted)
    within = [at for at, content in contents.items() if wanted in content.casefold()]
    return list(dict.fromkeys([*by_name, *within]))


def renamed(document: TaskDocument, section: str, old: str, new: str) -> edits.Data:
    """Raises BadValueError if the name cannot be had."""
    if fault := name_fault(new, NOUNS[section]):
        raise BadValueError(fault[0], fault[2])
    if new in _taken(document, section):
        raise BadValueError(f"the name '{new}' is taken")
    loaded = document.loaded
    hides_input = section == "targets" and new in loaded.wiring.positions
    if hides_input and loaded.task.targets[old].input != new:
        raise BadValueError(f"the name '{new}' is taken by an input that other targets follow")
    if section == "variables" and any(b.settings.table and old in b.columns for b in loaded.blocks):
        raise BadValueError(f"'{old}' is a column of the trial table", "Rename it there too.")
    shadowed = (use for use in loaded.uses if new in use.role.local_names)
    expressions = (each for use in shadowed for each in use.role.expressions(use.value))
    if section == "variables" and any(old in expression.names for expression in expressions):
        raise BadValueError(f"'{new}' means something else in an expression that uses '{old}'")
    return edits.rename(loaded, section, old, new)
