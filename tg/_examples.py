"""Where the example tasks are."""

from importlib.metadata import files
from pathlib import Path


def examples_folder() -> Path:
    """`tasks/` in a checkout, or where the wheel's data was installed."""
    checkout = Path(__file__).resolve().parents[1]
    if (checkout / "pyproject.toml").is_file() and (checkout / "tasks").is_dir():
        return checkout / "tasks"
    shipped = (file for file in files("tg-bmi") or () if file.parts[-3:-1] == ("tg-bmi", "tasks"))
    return next((Path(str(file.locate())).resolve().parent for file in shipped), checkout / "tasks")
