"""Where the task, the rig, the files that they name and any plug-ins go in the run folder."""

import os
import secrets
from pathlib import Path, PurePosixPath

from runner._recording.fixed_files import Content
from runner._setup.plan import Plan, tables_of
from tg._base import plugin_files
from tg._files import text as text_files
from tg._files import yaml_writer
from tg._files.yaml_source import Source


def inputs_to_archive(plan: Plan) -> tuple[dict[str, object], dict[str, Content]]:
    """For run.json, where each file goes; and by that place, the bytes that the run loaded."""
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
    contents: dict[str, Content] = {}

    def copy(path: Path, wanted: Path, text: str | None = None, folder: str = "task") -> str:
        """`text` is written in place of the file's own."""
        place, number = PurePosixPath(folder, wanted.as_posix()), 1
        while copies.setdefault(str(place).casefold(), path) != path:
            number += 1
            place = PurePosixPath(folder, wanted.with_stem(f"{wanted.stem}-{number}").as_posix())
        loaded = plan.copies.get(os.path.abspath(path), path)
        contents.setdefault(str(place), loaded if text is None else text.encode())
        return str(place)

    task, rig, script = plan.options.task, plan.rig_source, plan.options.script
    as_run = plan.loaded.source.text if plan.options.decoders else None
    where: dict[str, object] = {"task": copy(task, (home / task.name).relative_to(top), as_run)}
    files = {name: copy(named[name], path.relative_to(top)) for name, path in relative.items()}
    files |= {n: copy(p, Path("elsewhere", p.name)) for n, p in named.items() if n not in relative}
    where["rig"] = copy(rig.path, Path(rig.path.name), _rig_text(plan, rig)) if rig else None
    where["script"] = copy(script, Path(script.name)) if script else None
    for name, source in tables_of(plan.rig, plan.options.rig).items():
        written = Path(name.replace("\\", "/"))
        is_below = not text_files.is_absolute(name) and ".." not in written.parts
        files[name] = copy(source, written if is_below else Path("elsewhere", written.name))
    if plugins := plugin_files.loaded():
        where["plugins"] = [copy(p.copy, Path(p.path.name), folder="plugins") for p in plugins]
    return where | {"files": files}, contents


def _rig_text(plan: Plan, source: Source) -> str | None:
    """Run folders get shared, so the token is replaced, by one that nobody knows."""
    if not (token := plan.rig.network.token):
        is_changed = plan.options.inputs or plan.options.only_input
        has_copy = os.path.abspath(source.path) in plan.copies
        return source.text if is_changed or not has_copy else None
    stand_in = f"withheld-{secrets.token_hex(12)}"
    if source.text.count(token) == 1:
        return source.text.replace(token, stand_in)
    network = source.data["network"] | {"token": stand_in}
    return yaml_writer.block(source.data | {"network": network})
