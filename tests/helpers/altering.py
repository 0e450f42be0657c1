"""Alters one cell or row of a run folder, by choice or at random."""

import json
import random
from pathlib import Path
from typing import NamedTuple

from tests.helpers.support import tg
from tg._runfolder.cells import decode


class Alteration(NamedTuple):
    file: str
    how: str  # "alter", "add" or "drop".
    column: str  # In run.json, the path of keys.
    row: dict[str, str]  # The one that was added or dropped, or as it is after the alteration.
    text: str  # The whole file.


def alterations(folder, seed, files=("trials.tsv", "events.tsv", "run.json")):
    """Endless. The folder is left as it is."""
    draws = random.Random(seed)
    texts = {name: Path(folder, name).read_text(encoding="utf-8") for name in files}
    while True:
        name, how = draws.choice(files), draws.choice(("alter", "alter", "alter", "add", "drop"))
        alter = _in_json if name.endswith(".json") else _in_table
        made = Alteration(name, how, *alter(texts[name], how, draws))
        if made.text != texts[name]:
            yield made


def _other_cell(cell, others, draws):
    value = decode(cell)
    choices = [draws.choice(others), draws.choice(others), "", "x", cell + "x"]
    if isinstance(value, bool):
        choices += [str(not value).lower(), str(int(value))] * 2
    elif isinstance(value, int):
        choices += [str(value + step) for step in (1, -1, 10, 0.5)]
    elif isinstance(value, float):
        choices += [f"{value + step:.6f}" for step in (0.0002, -0.0002, 0.001, -0.001, 0.3, -1)]
    return draws.choice([other for other in choices if other != cell])


def _in_table(text, how, draws):
    heading, *rows = (line.split("\t") for line in text.splitlines())
    if not rows:
        return "", {}, text
    place, column = draws.randrange(len(rows)), draws.randrange(len(heading))
    row = list(rows[place])
    other = _other_cell(row[column], [cells[column] for cells in rows], draws)
    if how == "drop":
        del rows[place]
    elif how == "alter":
        rows[place][column] = row[column] = other
    elif draws.random() < 0.5:
        rows.insert(draws.choice((place, len(rows), draws.randrange(len(rows)))), row)
    else:  # What happened at some other time, put in among its neighbours.
        row = row[:4] + draws.choice(rows)[4:]
        rows.insert(place + 1, row)
    lines = "".join("\t".join(cells) + "\n" for cells in (heading, *rows))
    return heading[column] * (how == "alter"), dict(zip(heading, row, strict=True)), lines


def _places(holder, path=()):
    for key, value in holder.items() if isinstance(holder, dict) else enumerate(holder):
        yield holder, key, (*path, str(key))
        if isinstance(value, dict | list):
            yield from _places(value, (*path, str(key)))


def _in_json(text, how, draws):
    info = json.loads(text)
    holder, key, path = draws.choice(list(_places(info)))
    value = holder[key]
    if how == "drop":
        del holder[key]
    elif how == "add" and isinstance(holder, list):
        holder.append(value)
    elif how == "add":
        holder["extra"], path = value, (*path[:-1], "extra")
    elif isinstance(value, bool):
        holder[key] = not value
    elif isinstance(value, int | float):
        holder[key] = draws.choice((value + 1, value - 1, value + 0.01, None, "x"))
    else:
        words = "completed", "stopped", "error", "virtual", "headless", "window", None, 1
        holder[key] = draws.choice([word for word in words if word != value])
    return ".".join(path), {}, json.dumps(info, indent=2) + "\n"


def verify(folder="run"):
    return tg("replay", folder, "--verify")


def alter(table, where, column, value, folder="run"):
    """Changes the first row that holds `where`, or with no column removes it. Returns its line."""
    lines = (path := Path(folder, table)).read_text().splitlines()
    index = next(n for n, line in enumerate(lines) if n and where in line)
    cells = lines[index].split("\t")
    if column:
        cells[lines[0].split("\t").index(column)] = str(value)
    lines[index : index + 1] = ["\t".join(cells)] * bool(column)
    path.write_text("\n".join(lines) + "\n")
    return index + 1
