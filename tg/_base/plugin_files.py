"""Imports a lab's plug-in files, in this process and in those that it starts.

A file becomes a submodule of this one, so a child process imports it by unpickling any of its
classes. Children read a copy that is made at loading: an edit cannot change a run under way.
"""

import atexit
import hashlib
import importlib
import json
import os
import re
import shutil
import sys
import tempfile
import traceback
from functools import cache
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from tg._base.problems import Place, ProblemError, error_at

VARIABLE = "_TG_PLUGIN_FILES"
__path__: list[str] = []  # Makes this a package, whose submodules `_Importer` finds.


class PluginFile(NamedTuple):
    module: str
    path: Path  # Absolute.
    copy: Path  # Has the bytes that were loaded.


def loaded() -> list[PluginFile]:
    """The files that this process has loaded, or was handed by the one that started it."""
    listed = json.loads(os.environ.get(VARIABLE, "[]"))
    return [PluginFile(module, Path(path), Path(copy)) for module, path, copy in listed]


def remember(files: list[PluginFile]) -> None:
    if files:
        os.environ[VARIABLE] = json.dumps(files, default=str)
    else:
        os.environ.pop(VARIABLE, None)


def copy_of(path: Path) -> PluginFile:
    """Raises ProblemError if the file cannot be read."""
    try:
        content = path.read_bytes()
        digest = hashlib.sha256(content + os.fsencode(path.absolute())).hexdigest()[:12]
        name = re.sub(r"\W", "_", path.stem, flags=re.ASCII)[:40] + f"_{digest}"
        copy = _copies() / f"{name}.py"
        if not copy.exists():
            copy.write_bytes(content)
    except OSError as error:
        cause = "it is a folder" if path.is_dir() else (error.strerror or str(error)).lower()
        raise failure(path, f"the plug-in file cannot be read: {cause}") from None
    return PluginFile(f"{__name__}.{name}", path.absolute(), copy)


def run(file: PluginFile) -> None:
    """Import it, once. Raises ProblemError, which names the line at fault."""
    try:
        importlib.import_module(file.module)
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        line = next((f.lineno for f in reversed(frames) if f.filename == str(file.path)), None)
        cause = f"{type(error).__name__}: {error}"
        if isinstance(error, SyntaxError) and error.filename in (None, str(file.path)):
            line, cause = error.lineno, f"{type(error).__name__}: {error.msg}"
        is_encoding = re.search("null bytes|unicode error|Non-UTF-8", cause)
        hint = "Save the file as UTF-8, which Python needs." if is_encoding else ""
        raise failure(file.path, f"the plug-in failed to load. {cause}", hint, line or 1) from error


def failure(path: Path, message: str, hint: str = "", line: int = 1) -> ProblemError:
    return error_at(Place(str(path), line), message, "broken-plug-in", hint)


@cache
def _copies() -> Path:
    folder = tempfile.mkdtemp(prefix="tg-plugins-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


class _Importer:
    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        if name.startswith(f"{__name__}."):
            for file in loaded():
                if file.module == name:
                    return ModuleSpec(name, self, loader_state=file)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        file: PluginFile = module.__spec__.loader_state
        module.__file__ = str(file.path)
        exec(compile(file.copy.read_bytes(), module.__file__, "exec"), vars(module))


sys.meta_path.append(_Importer())
