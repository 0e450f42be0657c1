"""Copies the task, the rig and the files that they name into the run folder."""

import os
import shutil
from pathlib import Path, PurePosixPath

from runner._plan import Plan
from tg._files import text as text_files
from tg._model.roles import PathRole
from tg._model.settings import uses, walk


def archive_inputs(plan: Plan, folder: Path) -> dict[str, object]:
    """Returns, for run.json, where in the folder each file went."""
    home = Path(os.path.abspath(plan.options.task)).parent
    tables = (block.settings.table for block in plan.loaded.blocks)
    named = {n: text_files.resolve(n, home) for n in (*filter(None, tables), *plan.media.files)}
    relative = {
        name: Path(os.path.normpath(path))
        for name, path in named.items()
        if not text_files.is_absolute(name)
    }
    # Keeping the tree from the highest folder that is named lets the copy run as it stands.
    top = Path(os.path.commonpath([home, *(path.parent for path in relative.values())]))
    copies: dict[str, Path] = {}

    def copy(path: Path, wanted: Path) -> str:
        place, number = PurePosixPath("task", wanted.as_posix()), 1
        while copies.setdefault(str(place).casefold(), path) != path:
            number += 1
            place = PurePosixPath("task", wanted.with_stem(f"{wanted.stem}-{number}").as_posix())
        if not (folder / place).exists():
            (folder / place).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, folder / place)
        return str(place)

    task = plan.options.task
    where: dict[str, object] = {"task": copy(task, (home / task.name).relative_to(top))}
    files = {name: copy(named[name], path.relative_to(top)) for name, path in relative.items()}
    files |= {n: copy(p, Path("elsewhere", p.name)) for n, p in named.items() if n not in relative}
    for key, path in (("rig", plan.options.rig), ("script", plan.options.script)):
        where[key] = copy(path, Path(path.name)) if path and path.is_file() else None
    for use in (use for item in walk(plan.rig) for use in uses(item)):
        if isinstance(use.role, PathRole) and use.role.is_table and plan.options.rig:
            written = Path(use.value.replace("\\", "/"))
            is_below = not text_files.is_absolute(use.value) and ".." not in written.parts
            source = text_files.resolve(use.value, plan.options.rig.parent)
            files[use.value] = copy(
                source, written if is_below else Path("elsewhere", written.name)
            )
    return where | {"files": files}
