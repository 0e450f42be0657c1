"""Try It: a real run of the task as it stands, with the mouse and no hardware, that is watched."""

import contextlib
from pathlib import Path

from PySide6.QtCore import QTimer, Signal
from PySide6.QtGui import QScreen

from editor._document.document import TaskDocument
from editor._running.process import TaskCopy
from editor._running.run import RunLog
from runner._setup.default_rig import default_rig_data, stand_in_words
from tg._base import system
from tg._base.rules import RULES
from tg._files import yaml_writer
from tg._files.scalars import Value
from tg._model.roles import WRITTEN_FILE
from tg._runfolder.columns import TableFile
from tg.qt._plain import ValueTable

_WATCH_MS = 40
_WINDOW = 480, 360


def _beside_graph(screen: QScreen) -> tuple[list[int], str]:
    """The size and place of the try's window, in SDL's units."""
    scale = system.screen_scale(screen.devicePixelRatio())
    room = screen.availableGeometry()
    left = room.left() + (room.width() - _WINDOW[0] - 8) * scale
    return [round(side * scale) for side in _WINDOW], f"{left:.0f},{room.top() + 140 * scale:.0f}"


class VariablesPane(ValueTable):
    """Shows the variables. It reads the run's own events.tsv, so it cannot disturb the run."""

    entered = Signal(object)  # An epoch's name, or None when the run is over.

    def __init__(self, document: TaskDocument, log: RunLog) -> None:
        super().__init__()
        self.values: dict[str, Value | None] = {}
        self._document = document
        self._log = log
        self.copy = TaskCopy(document)
        self._events = Path()
        self._read = 0
        self._timer = QTimer(self, interval=_WATCH_MS)
        self._timer.timeout.connect(self._catch_up)
        log.started.connect(self._watch)
        log.ended.connect(self._finish)

    def try_it(self) -> None:
        """Nothing need be saved. Its data last until the next try."""
        loaded = self._document.loaded
        # A try must leave nothing behind in the user's folders.
        saved = (use.address for use in loaded.uses if use.role == WRITTEN_FILE)
        task = self.copy.write(dict.fromkeys(saved, "tried.npz"))
        size, place = _beside_graph(self.screen())
        rig = default_rig_data(loaded) | {"display": {"window": size}}
        rig_path = task.with_name("mouse and keys.yaml")
        rig_path.write_text(yaml_writer.block(rig), encoding="utf-8")
        self._log.start(task, rig_path, "", task.parent, try_at=place)
        if words := stand_in_words(rig):
            self.window().statusBar().showMessage(f"Trying it: {'; '.join(words)}.", 15_000)  # type: ignore[attr-defined]

    def _watch(self, folder: Path) -> None:
        self._events, self._read = folder / "events.tsv", 0
        self.values = {"trial": 0, "epoch": "", **self._document.loaded.variables}
        self._show()
        self._timer.start()

    def _finish(self) -> None:
        self._timer.stop()
        self._catch_up()
        self.entered.emit(None)

    def _catch_up(self) -> None:
        before = self._read
        with contextlib.suppress(OSError, ValueError):  # The run tells of a table that is damaged.
            for piece in TableFile(self._events, RULES).pieces(begin=before):
                for row in piece.rows():
                    self.values |= {"trial": row["trial"], "epoch": row["epoch"]}
                    if row["kind"] == "variable":
                        self.values[row["name"]] = row["value"]
                self._read = piece.end
        if self._read != before:
            self._show()
            self.entered.emit(self.values["epoch"])

    def _show(self) -> None:
        self.show_rows(list(self.values), [self.values])
