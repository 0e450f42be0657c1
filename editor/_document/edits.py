"""Changes to a task's plain data. Each returns new data and leaves the old alone."""

import os
import re
from pathlib import Path
from typing import Any

from tg._base.problems import Address
from tg._files.text import is_absolute, path_from
from tg._model import roles
from tg._model.kinds import END
from tg._model.loading import LoadedTask, follower_of
from tg._model.settings import Settings, Use, uses, walk
from tg._model.trials import WeightsRole

Data = dict[str, Any]
_FILE_ORDER = (
    *("format", "name", "note", "workspace", "variables", "trials", "targets", "decoders"),
    *("start", "epochs", "always", "layout"),
)
_WORD = re.compile(r"""'[^']*'|"[^"]*"|(?<![\w.])(\w+)\b(?!\s*\()(\s*\.)?""")


def get(data: Any, address: Address) -> Any:
    """None if there is nothing there."""
    for key in address:
        is_in_list = isinstance(data, list) and isinstance(key, int) and key < len(data)
        if not is_in_list and not (isinstance(data, dict) and key in data):
            return None
        data = data[key]
    return data


def written_at(data: Data, address: Address) -> Address:
    """Where the file has a value: further up, if it was written in a short form."""
    while get(data, address) is None:
        address = address[:-1]
    return address


def after_last(data: Data, address: Address) -> Address:
    """Where an item goes that is added to the list at `address`."""
    items = get(data, address)
    return *address, len(items) if isinstance(items, list) else 0


def put(data: Data, address: Address, value: Any) -> Data:
    """None removes the item. An index past a list's end appends."""
    changed: Data = _put(data, address, value) or {}
    if address and address[0] in changed and address[0] not in data and address[0] in _FILE_ORDER:
        # A new section goes where the examples have it.
        later = _FILE_ORDER[_FILE_ORDER.index(str(address[0])) + 1 :]
        keys = list(data)
        keys.insert(next((i for i, k in enumerate(keys) if k in later), len(keys)), str(address[0]))
        return {key: changed[key] for key in keys}
    return changed


def _put(data: Any, address: Address, value: Any) -> Any:
    if not address:
        return value
    key, rest = address[0], address[1:]
    if value is None and rest and get(data, (key,)) is None:
        return data
    inner = _put(get(data, (key,)), rest, value)
    if isinstance(key, int):
        items = data if isinstance(data, list) else []
        return [*items[:key], *([] if inner is None else [inner]), *items[key + 1 :]]
    entries = dict(data) if isinstance(data, dict) else {}
    if inner is None:
        entries.pop(key, None)
    else:
        entries[key] = inner
    return entries


def rename_key(data: Data, section: Address, old: str, new: str) -> Data:
    entries = get(data, section)
    if not isinstance(entries, dict) or old not in entries:
        return data
    return put(data, section, {new if key == old else key: v for key, v in entries.items()})


def rename(loaded: LoadedTask, section: str, old: str, new: str) -> Data:
    """Rename an epoch, target, variable or decoder, and every use of it."""
    data: Data = loaded.source.data
    for use in loaded.uses:
        if (value := _renamed_use(loaded, use, section, old, new)) is not None:
            data = put(data, written_at(data, use.address), value)
    data = rename_key(data, (section,), old, new)
    if section == "epochs":
        data = rename_key(data, ("layout",), old, new)
    if section == "variables":
        data = rename_key(data, ("trials", "staircases"), old, new)
        for block in loaded.blocks:
            at = block.settings.address
            data = rename_key(data, (*at, "factors"), old, new)
            for index in range(len(block.settings.rows or ())):
                data = rename_key(data, (*at, "rows", index), old, new)
    return data


def _renamed_use(loaded: LoadedTask, use: Use, section: str, old: str, new: str) -> Any:
    """The use's new value, or None if it stays."""
    role, value = use.role, use.value
    if isinstance(role, roles.NameRole):
        named_section = "targets" if role.refers_to == "region" else f"{role.refers_to}s"
        return new if section == named_section and value == old else None
    if isinstance(role, roles.SourceRole):
        if isinstance(value, tuple):
            renames = section == "variables" and old in value
            return [new if name == old else name for name in value] if renames else None
        named = loaded.leader(follower_of(use), value) if section == "targets" else value
        return new if section in ("targets", "decoders") and named == old else None
    if isinstance(role, WeightsRole) or use.spec.key == "same":
        return new if section == "variables" and value == old else None
    if section == "epochs" or not role.expressions(value):
        return None
    if section == "variables" and old in role.local_names:
        return None

    def in_expression(text: Any) -> Any:
        def swap(word: re.Match[str]) -> str:
            is_ours = word[1] == old and bool(word[2]) == (section != "variables")
            return new + (word[2] or "") if is_ours else word[0]

        return _WORD.sub(swap, text) if isinstance(text, str) else text

    if isinstance(role, roles.PointsRole):
        points = get(loaded.source.data, use.address)
        return [[in_expression(axis) for axis in point] for point in points]
    if isinstance(role, roles.TextRole):
        # Only up to a colon that starts a style, or a variable `f` would be found in `{x:f}`.
        slots = r"""\{\{|\{(?:'[^']*'|"[^"]*"|[^{}:'"])*"""
        renamed = re.sub(slots, lambda m: in_expression(m[0]), value)
    else:
        renamed = in_expression(value)
    return renamed if renamed != value else None


def remove(loaded: LoadedTask, addresses: list[Address]) -> Data:
    """With an epoch go the arrows that lead to it."""
    data: Data = loaded.source.data
    epochs = {at[1] for at in addresses if len(at) == 2 and at[0] == "epochs"}
    removed = {*addresses, *(("layout", name) for name in epochs)}
    for use in loaded.naming("epoch"):
        if use.value in epochs and use.spec.key != "start":
            is_arrow = use.spec.key == "goto"
            removed.add(use.item.address if is_arrow else written_at(data, use.address))
    # From the end, so that no index is shifted before its turn.
    ordered = sorted(removed, key=lambda at: [f"{p:09}" if isinstance(p, int) else p for p in at])
    for address in reversed(ordered):
        data = put(data, address, None)
    others = [epoch for epoch in loaded.task.epochs if epoch not in {*epochs, END}]
    return put(data, ("start",), others[0]) if loaded.task.start in epochs and others else data


def rebase_paths(model: Settings, data: Data, old: Path, new: Path) -> Data:
    """For a file that moves to another folder and leaves what it names where it is."""
    for use in (use for item in walk(model) for use in uses(item)) if old != new else ():
        is_media = isinstance(use.role, roles.MediaRole) and use.role.medium != "speech"
        is_path = is_media or isinstance(use.role, roles.PathRole | roles.FileNameRole)
        is_read = is_path and use.role != roles.WRITTEN_FILE and use.value
        if is_read and not is_absolute(use.value) and not os.path.isfile(new / use.value):
            at = written_at(data, use.address)
            data = put(data, at, path_from(new, old / use.value.replace("\\", "/")))
    return data


def with_target(loaded: LoadedTask, data: Data, name: str, item: Any) -> Data:
    """It goes under the cursors, which would otherwise vanish behind it."""
    entries = list(data["targets"].items()) if isinstance(data.get("targets"), dict) else []
    cursors = {n for n, t in loaded.task.targets.items() if t.input in loaded.wiring.positions}
    entries.insert([*(other in cursors for other, _ in entries), True].index(True), (name, item))
    return put(data, ("targets",), dict(entries))


def layout_of(positions: dict[str, tuple[float, float]]) -> Data:
    return {name: [round(x), round(y)] for name, (x, y) in positions.items()}


def places_using(loaded: LoadedTask, section: str, name: str) -> list[Address]:
    """Wherever renaming the item would change something."""
    marker = f"{name}_"
    renamed = ((use, _renamed_use(loaded, use, section, name, marker)) for use in loaded.uses)
    return [use.address for use, value in renamed if value is not None and marker in str(value)]
