"""The folders in which clients may name files. docs/network.md lists them."""

import os
from dataclasses import dataclass
from pathlib import Path

from runner._setup.plan import Plan
from tg._base.problems import BadValueError, shorten
from tg._examples import examples_folder
from tg._files.text import is_absolute, resolve, unused_path

_NAMED_IN_HINT = 4


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def stated_folders(plan: Plan) -> list[Path]:
    """Those of the task and the rig, the folder of runs, and those that the rig adds."""
    options = plan.options
    folders = [options.task.parent, *[plan.rig_folder] * bool(options.rig), options.runs]
    folders += [resolve(name, plan.rig_folder) for name in plan.rig.network.folders]
    return [folder.absolute() for folder in folders]


@dataclass(frozen=True)
class Folders:
    """Its methods look at the disk, and raise BadValueError. A link counts as what it leads to."""

    stated: list[Path]
    run: Path

    def require_readable(self, name: str, start: Path) -> None:
        """`name` is as it would be written in a file that is kept in `start`."""
        roots = [*self.stated, self.run, examples_folder()]
        path, beside = self._locate(name, start, roots), _real(self.run.parent)
        # The folder around --out may hold anything, so of that only the other runs count.
        is_in_earlier_run = any(run.parent == beside for run in _runs_around(path))
        if not (is_in_earlier_run or _is_inside(path, roots)):
            raise self._refusal(name)

    def require_file(self, path: str) -> None:
        """A task or a rig, named as on the command line."""
        if "\\" in path and os.sep == "/":  # There it is a letter of a name, and not a slash.
            raise self._refusal(path)
        self.require_readable(path, Path())

    def require_writable(self, name: str, start: Path) -> None:
        roots = [*self.stated, self.run]
        if not _is_inside(self._locate(name, start, roots), roots):
            raise self._refusal(name)
        # It goes beside a file that is there already, and that name may be a link too.
        if not _is_inside(path := _real(unused_path(resolve(name, start))), roots):
            raise self._refusal(name)
        for run in _runs_around(path):
            if path.suffix != ".npz" or path.is_relative_to(run / "task"):
                message = f"'{shorten(name)}' could be taken for a part of a run's record"
                raise BadValueError(message, "In a run folder, save NAME.npz, and not in task/.")

    def _locate(self, name: str, start: Path, roots: list[Path]) -> Path:
        written = Path(name.replace("\\", "/"))
        # On Windows, even a look at //host/share would log in to that host.
        drives = {"", *(p.drive.casefold() for root in roots for p in (root, _real(root)))}
        is_foreign = is_absolute(name) and not written.anchor  # C:/x is no folder `C:` on Linux.
        if is_foreign or "\0" in name or written.drive.casefold() not in drives:
            raise self._refusal(name)
        return _real(resolve(name, start))

    def _refusal(self, name: str) -> BadValueError:
        """The same whether or not there is such a file."""
        listed = ", ".join([*dict.fromkeys(map(str, self.stated))][:_NAMED_IN_HINT])
        hint = f"Use one of {listed}, or add its folder to 'folders' under the rig's 'network'."
        return BadValueError(f"'{shorten(name, 200)}' is outside the folders of this run", hint)


def _is_inside(path: Path, roots: list[Path]) -> bool:
    return any(path.is_relative_to(_real(root)) for root in roots)


def _runs_around(path: Path) -> list[Path]:
    return [folder for folder in (path, *path.parents) if os.path.isfile(folder / "run.json")]
