"""What a step starts with. It is read from the folders of earlier steps, so it outlives a crash."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import decoders
from runner._recording.filter_list import FilterList
from runner._recording.inherited_filters import inherit_filters
from runner._setup.plan import RunOptions
from tg import read_run
from tg._check.protocol import CheckedProtocol
from tg._engine.base.setup import Inherited
from tg._files.scalars import Value, spell
from tg._runfolder.rows import FilterRow

FILTER_FILE = "filter.npz"  # In the folder of a training step, if its filter may be used.
Folders = Mapping[int, Sequence[Path]]  # Of the attempts that count, by step, the oldest first.


class CarriedState:
    """Gathers for the task step `index`. `warnings` says what could not be carried as it was."""

    def __init__(self, checked: CheckedProtocol, index: int, folders: Folders) -> None:
        self.warnings: list[str] = []
        self._checked = checked
        self._index = index
        self._step = checked.task_steps()[index]
        self._earlier = [(i, folder) for i in range(index) for folder in folders.get(i, ())]
        given = {name: entry.value for name, entry in self._step.values.items()}
        self.values = self._carried_values() | given

    def options(self, chosen: Mapping[str, Value]) -> RunOptions:
        """`chosen` are the clinician's settings."""
        checked, step = self._checked, self._step
        return RunOptions(
            task=checked.path_of(step.file),
            rig=checked.path_of(checked.protocol.rig),
            settings={name: spell(value) for name, value in {**self.values, **chosen}.items()},
            duration=step.time_limit,
            inherited=self._filters(),
            exposed={name: checked.limits(self._index, name) for name in step.expose},
        )

    def _carried_values(self) -> dict[str, Value]:
        steps, known = self._checked.task_steps(), self._checked.task(self._index).variables
        values: dict[str, Value] = {}
        for index, folder in self._earlier:
            carried = set(steps[index].carry if index in steps else ())
            if names := (carried & known.keys()) - self._step.values.keys():
                try:
                    values |= _last_values(folder, names)
                except (ValueError, OSError) as error:
                    self.warnings.append(f"No values could be carried from {folder.name}: {error}")
        for name, value in list(values.items()):
            if isinstance(value, float) and not math.isfinite(value):
                self.warnings.append(f"'{name}' ended as {value}, so it was not carried")
                del values[name]
            elif (limited := self._checked.limits(self._index, name).limited(value)) != value:
                words = f"'{name}' ended as {value}, beyond this step's limit, so it is {limited}"
                self.warnings.append(words)
                values[name] = limited
        return values

    def _filters(self) -> list[Inherited]:
        inherited: list[Inherited] = []
        for index, folder in self._earlier:
            try:
                if step := self._checked.protocol.training_steps.get(index):
                    made, origin = decoders.load(folder / FILTER_FILE), f"from {folder.name}"
                    inherited.append(Inherited(step.decoder, step.name, made, origin, True))
                else:
                    listed = _filter_list(folder)
                    inherited = inherit_filters(inherited, listed, folder, self.warnings.append)
            except (ValueError, OSError) as error:
                self.warnings.append(f"No filter could be carried from {folder.name}: {error}")
        return inherited


def _last_values(folder: Path, names: set[str]) -> dict[str, Value]:
    run = read_run(folder)
    first = run.info.get("variables", {})
    values = {name: first[name] for name in names if name in first}
    changes = (row for row in run.events if row["kind"] == "variable" and row["name"] in names)
    return values | {row["name"]: row["value"] for row in changes}


def _filter_list(folder: Path) -> FilterList:
    filters = FilterList()
    for row in read_run(folder).filters:
        cells = (str(row[key] or "") for key in ("decoder", "action", "file", "filter"))
        filters.take(FilterRow(0, *cells, detail=row["detail"] or ""))  # type: ignore[arg-type, misc]
    return filters
