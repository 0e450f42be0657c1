"""Copying and pasting parts of a task. The clipboard holds YAML, so it also crosses windows."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

from pydantic import BaseModel, FiniteFloat, ValidationError

from editor._document import edits
from tg._base.problems import Address, ProblemError
from tg._base.wording import free_name
from tg._files import yaml_writer
from tg._files.yaml_source import Source, parse_source
from tg._model import roles
from tg._model.kinds import END
from tg._model.loading import LoadedTask, load_task
from tg._model.task import TASK_FORMAT
from tg.qt._graph_model import Position

_MARK = "copied from TG"
_NAMED = ("variables", "targets", "decoders", "epochs")
_LOOSE = "(copied)"  # An epoch that carries events and conditions that were copied by themselves.
_SHIFT = 40
FROM_TRIALS = "Its trials gave this its values in the task that it was copied from."


def _names_in(loaded: LoadedTask) -> dict[str, Collection[str]]:
    """By section, in the order of `_NAMED`."""
    task = loaded.task
    return dict(
        zip(_NAMED, (loaded.variables, task.targets, task.decoders, task.epochs), strict=True)
    )


def _needs(loaded: LoadedTask, items: set[Address]) -> set[Address]:
    """The variables, targets and decoders that these items name."""
    names: set[str] = set()
    for use in loaded.uses:
        if items.isdisjoint((use.address[:2], use.address[:4])):
            continue
        is_name = isinstance(use.role, roles.NameRole) and use.role.refers_to != "epoch"
        if is_name or isinstance(use.role, roles.SourceRole):
            names.update(use.value if isinstance(use.value, tuple) else [use.value])
        for expression in use.role.expressions(use.value):
            names |= expression.names | {owner for owner, _ in expression.fields}
    known = _names_in(loaded)
    return {(s, name) for s in _NAMED if s != "epochs" for name in names if name in known[s]}


def copy(
    loaded: LoadedTask, addresses: list[Address], places: dict[str, Position], folder: Path
) -> str:
    """What the items name comes along, for a task that lacks it."""
    data = loaded.source.data
    task: edits.Data = {"format": TASK_FORMAT}
    chosen, needed = set(addresses), set(addresses)
    while more := _needs(loaded, needed) - needed:
        needed |= more
    for section, names in _names_in(loaded).items():
        for name in names:
            if (section, name) in needed:
                value = edits.get(data, (section, name))
                if section == "variables" and value is None:
                    value = {"value": loaded.variables[name], "note": FROM_TRIALS}
                task = edits.put(task, (section, name), {} if value is None else value)
    for at in (at for at in addresses if isinstance(at[-1], int)):
        into = "epochs", _LOOSE, "events" if "events" in at[2:3] else "conditions"
        task = edits.put(task, (*into, len(addresses)), edits.get(data, at))
    own = {s: [name for name in task.get(s, ()) if (s, name) in chosen] for s in _NAMED}
    layout = edits.layout_of({name: places[name] for name in own["epochs"] if name in places})
    return yaml_writer.block(
        {_MARK: TASK_FORMAT, "folder": str(folder), "chosen": own, "at": layout, "task": task}
    )


def _load(task: edits.Data) -> LoadedTask:
    return load_task(Source(Path(), "", task))


class ClipboardContent(BaseModel):
    folder: Path  # From which its paths lead.
    chosen: dict[str, list[str]]  # By section. The rest came along.
    at: dict[str, tuple[FiniteFloat, FiniteFloat]]
    task: dict[str, Any]

    @property
    def has_loose(self) -> bool:
        return _LOOSE in self.task.get("epochs", ())


def read(text: str) -> ClipboardContent | None:
    """None if the text is not something that `copy` wrote."""
    if not text.startswith(_MARK):
        return None
    try:
        content = ClipboardContent.model_validate(parse_source(text, Path()).data)
        _load(content.task)
    except (ProblemError, ValidationError):
        return None
    return content if all(isinstance(content.task.get(s, {}), dict) for s in _NAMED) else None


def paste(
    loaded: LoadedTask,
    content: ClipboardContent,
    page: Address,
    places: dict[str, Position],
    folder: Path,
) -> tuple[edits.Data, list[Address]]:
    """The task with the content in it, and where its items went. Loose ones go to `page`."""
    data, task = loaded.source.data, content.task
    task = edits.rebase_paths(_load(task).task, task, content.folder, folder)
    values = {*loaded.variables, *loaded.task.targets, *loaded.task.decoders}
    present = _names_in(loaded)
    pasted: list[Address] = []
    layout = {}
    for section in _NAMED:
        # Epochs have names of their own. The other sections share theirs.
        taken = {*present[section], END} if section == "epochs" else values
        sharing = [s for s in _NAMED if (s == "epochs") == (section == "epochs")]
        for name in [name for name in task.get(section, ()) if name != _LOOSE]:
            is_chosen = name in content.chosen.get(section, ())
            if not is_chosen and name in present[section]:
                continue  # The task's own serves.
            others = taken.union(*(task.get(s, ()) for s in sharing))
            new = free_name(name.rstrip("0123456789") or name, others) if name in taken else name
            if new != name:
                task = edits.rename(_load(task), section, name, new)
            pasted.append((section, new))
            if section == "epochs" and name in content.at:
                layout[new] = content.at[name]
    task = _without_stray_epochs(task, {*loaded.task.epochs, *task.get("epochs", ()), END})
    for address in pasted:
        item = edits.get(task, address)
        if address[0] == "targets":
            data = edits.with_target(loaded, data, str(address[1]), item)
        else:
            data = edits.put(data, address, item)
    if layout:
        data = edits.put(data, ("layout",), edits.layout_of(places | _clear_of(layout, places)))
    if len(page) == 2 or page == ("always",):
        data, loose = _paste_loose(data, edits.get(task, ("epochs", _LOOSE)) or {}, page)
        pasted += loose
    return data, pasted


def _without_stray_epochs(task: edits.Data, epochs: set[str]) -> edits.Data:
    """An arrow to an epoch that is neither here nor pasted ends the run, until it is given one."""
    for use in reversed(list(_load(task).naming("epoch"))):
        if use.value not in epochs:
            at = edits.written_at(task, use.address)
            task = edits.put(task, at, END if use.spec.key == "goto" else None)
    return task


def _clear_of(layout: dict[str, Position], places: dict[str, Position]) -> dict[str, Position]:
    shift = 0
    while any(
        abs(x + shift - a) < 200 and abs(y - b) < 110
        for x, y in layout.values()
        for a, b in places.values()
    ):
        shift += _SHIFT
    return {name: (x + shift, y) for name, (x, y) in layout.items()}


def _paste_loose(
    data: edits.Data, loose: dict[str, Any], page: Address
) -> tuple[edits.Data, list[Address]]:
    lists = {(*page, key): items for key, items in loose.items()} if page[0] == "epochs" else {}
    if page == ("always",):
        lists = {page: loose.get("conditions", [])}
    added = []
    for at, items in lists.items():
        for item in items:
            added.append(edits.after_last(data, at))
            fitted = item if at == ("always",) else edits.put(item, ("except",), None)
            data = edits.put(data, added[-1], fitted)
    return data, added
