"""Where the examples are, and `tg examples`, which copies them."""

import argparse
import shutil
from importlib.metadata import files
from pathlib import Path

from tg._base.problems import error_at
from tg._base.registry import DISTRIBUTION
from tg._base.wording import counted
from tg._files.text import as_problem

_SHIPPED = ("tasks", "clients", "schemas")


def examples_folder() -> Path:
    """`tasks/` in a checkout, or where the wheel's data was installed."""
    checkout = Path(__file__).resolve().parents[1]
    if (checkout / "pyproject.toml").is_file() and (checkout / "tasks").is_dir():
        return checkout / "tasks"
    ending = (DISTRIBUTION, "tasks")
    shipped = (file for file in files(DISTRIBUTION) or () if file.parts[-3:-1] == ending)
    return next((Path(str(file.locate())).resolve().parent for file in shipped), checkout / "tasks")


def main(parser: argparse.ArgumentParser, arguments: list[str]) -> int:
    parser.add_argument(
        "folder", type=Path, nargs="?", metavar="DIR", help="without it, they are only listed"
    )
    folder, home = parser.parse_args(arguments).folder, examples_folder().parent
    names = sorted(
        path.relative_to(home)
        for part in _SHIPPED
        for path in (home / part).rglob("*")
        if path.is_file() and path.suffix != ".pyc"
    )
    if not names:
        raise error_at(home, "the examples are missing", "no-examples", "Install TG again.")
    if folder is None:
        print(*(home / name for name in names), sep="\n")
        return 0
    with as_problem(folder, "cannot-write", "the examples cannot be copied here"):
        _copy(names, home, folder)
    print(f"{folder} has the examples, {counted(len(names), 'file')}.")
    print("In that folder, try: tg edit tasks/center-out.yaml")
    return 0


def _copy(names: list[Path], home: Path, folder: Path) -> None:
    """Nothing is copied if a file of the user's is in the way."""
    missing = [name for name in names if not (folder / name).exists()]
    for name in names:
        if name not in missing and (folder / name).read_bytes() != (home / name).read_bytes():
            message = "this file exists already, and differs from the example"
            hint = "Nothing was copied. Give a new folder."
            raise error_at(folder / name, message, "file-exists", hint)
    for name in missing:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(home / name, folder / name)  # Not its mode: the original may be read-only.
