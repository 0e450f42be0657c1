"""Editors for a task's factors and rows."""

import csv
import io
import re
from pathlib import Path
from typing import Any

from PySide6.QtCore import QEvent, QObject, QSignalBlocker, Qt
from PySide6.QtGui import QKeyEvent, QKeySequence
from PySide6.QtWidgets import QApplication, QFileDialog, QTableWidget, QTableWidgetItem

from tg._base.problems import Address, Problem, ProblemError
from tg._files.scalars import parse_keeping_spelling
from tg._files.tables import read_sheet
from tg.qt._editing import Editor, FormContext, Report, on_delete, tool_button
from tg.qt._layouts import vbox
from tg.qt._plain import tell
from tg.qt._value_editors import as_typed, parse_list, settle_commas

_Keys = QKeySequence.StandardKey
_Grid = list[list[str]]
_TAKEN = Qt.ItemDataRole.UserRole  # A cell's text before the edit.
_MOST_ROWS = 2000


def _with_point(cell: str) -> str:
    """A spreadsheet copies numbers as its language writes them."""
    return cell.replace(",", ".") if re.fullmatch(r"-?\d+,\d+", cell) else cell


class _GridEditor(Editor):
    """A grid that always has a blank row to type in. Emptying a row removes it."""

    is_wide = True
    has_names_on_top: bool  # The variables' names fill the first row, or else the first column.

    def __init__(self, context: FormContext, report: Report) -> None:
        super().__init__(context, report)
        self.table = QTableWidget()
        self.table.verticalHeader().hide()
        self.table.setTabKeyNavigation(False)  # Tab would never leave it.
        self.table.horizontalHeader().setStretchLastSection(True)
        self.table.itemChanged.connect(self._commit)
        on_delete(self.table, self._clear_cells)
        self._reported: Any = self
        self._column = vbox(self.table, on=self, margins=0)
        self.setFocusProxy(self.table)
        self.table.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """In the grid these keys work on cells, and are not the window's."""
        if not isinstance(event, QKeyEvent):
            return False
        table = self.table
        acts = {_Keys.Copy: self._copy, _Keys.Paste: self._paste, _Keys.SelectAll: table.selectAll}
        act = next((act for keys, act in acts.items() if event.matches(keys)), None)
        if event.type() == QEvent.Type.ShortcutOverride and (act or event.key() == Qt.Key.Key_F2):
            event.accept()
            return True
        if event.type() == QEvent.Type.KeyPress and act:
            act()
            return True
        return False

    def _copy(self) -> None:
        for box in self.table.selectedRanges()[:1]:
            rows, text = self._grid()[box.topRow() : box.bottomRow() + 1], io.StringIO()
            csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
                row[box.leftColumn() : box.rightColumn() + 1] for row in rows
            )
            QApplication.clipboard().setText(text.getvalue())

    def _paste(self) -> None:
        text = io.StringIO(QApplication.clipboard().text(), newline="")
        cells = [row for row in csv.reader(text, delimiter="\t") if row]
        top, left = max(self.table.currentRow(), 0), max(self.table.currentColumn(), 0)
        grid = self._grid()
        width = max(len(grid[0]), left + max(map(len, cells), default=0))
        grid += [[]] * (top + len(cells) - len(grid))
        grid = [row + [""] * (width - len(row)) for row in grid]
        for row, pasted in enumerate(cells, top):
            grid[row][left : left + len(pasted)] = (_with_point(cell.strip()) for cell in pasted)
        names = [name for name in self._names(grid) if name]
        if len(set(names)) < len(names):
            tell(self, "That would give two variables the same name.")
        else:
            self._take(self._fitted(grid))

    def _fitted(self, grid: _Grid) -> _Grid:
        return grid

    def _take(self, grid: _Grid) -> None:
        self._reported = self._from_grid(grid)
        self._fill(grid)
        self.report(self._reported)

    def _to_grid(self, value: Any) -> _Grid:
        raise NotImplementedError

    def _from_grid(self, grid: _Grid) -> Any:
        raise NotImplementedError

    def _names(self, grid: _Grid) -> list[str]:
        return grid[0] if self.has_names_on_top else [row[0] for row in grid]

    def _grid(self) -> _Grid:
        rows, columns = range(self.table.rowCount()), range(self.table.columnCount())
        cells = [[self.table.item(row, column) for column in columns] for row in rows]
        return [[cell.text().strip() if cell else "" for cell in row] for row in cells]

    def show_value(self, value: Any, address: Address) -> None:
        # What is half typed has no place in the file yet, and must stay on the screen.
        is_echo = repr(value) == repr(self._reported)
        grid = self._grid() if is_echo else self._to_grid(value)
        self._reported = value
        self._fill(grid)

    def _fill(self, grid: _Grid) -> None:
        if not grid or any(grid[-1]):
            grid = [*grid, [""] * max(map(len, grid), default=2)]
        with QSignalBlocker(self.table):
            self.table.setRowCount(len(grid))
            self.table.setColumnCount(max(map(len, grid)))
            for row, cells in enumerate(grid):
                for column, text in enumerate(cells):
                    if (item := self.table.item(row, column)) is None:
                        self.table.setItem(row, column, item := QTableWidgetItem())
                    item.setText(text)
                    item.setData(_TAKEN, text)
        rows = min(len(grid), 8) + 1
        self.table.setFixedHeight(rows * self.table.verticalHeader().defaultSectionSize() + 2)

    def _clear_cells(self) -> None:
        grid = self._grid()
        for item in self.table.selectedItems():
            grid[item.row()][item.column()] = ""
        self._take(grid)

    def _commit(self, item: QTableWidgetItem) -> None:
        old, new = item.data(_TAKEN), item.text().strip()
        is_name = (item.row() if self.has_names_on_top else item.column()) == 0
        if is_name and new and new != old:
            if self._names(self._grid()).count(new) > 1:
                with QSignalBlocker(self.table):
                    item.setText(old)
                return
            if old in self.context.names("variable") and self.context.rename(("trials", old), new):
                return
        self._take(self._grid())


class FactorsEditor(_GridEditor):
    has_names_on_top = False

    def __init__(self, context: FormContext, report: Report) -> None:
        super().__init__(context, report)
        self.table.setColumnCount(2)
        self.table.setHorizontalHeaderLabels(["Variable", "Levels, as in 0, 90, 180"])

    def _commit(self, item: QTableWidgetItem) -> None:
        if item.column() == 1:
            settled = settle_commas(self, item.text())
            with QSignalBlocker(self.table):
                item.setText(settled)
        super()._commit(item)

    def _fitted(self, grid: _Grid) -> _Grid:
        """A spreadsheet has each level in a cell of its own."""
        return [[name, ", ".join(filter(None, levels))] for name, *levels in grid]

    def _to_grid(self, value: Any) -> _Grid:
        factors = value if isinstance(value, dict) else {}
        return [[name, as_typed(levels)] for name, levels in factors.items()]

    def _from_grid(self, grid: _Grid) -> Any:
        return {name: parse_list(levels) for name, levels in grid if name} or None


class RowsEditor(_GridEditor):
    """Like a spreadsheet: the first row holds the variables' names."""

    has_names_on_top = True

    def __init__(self, context: FormContext, report: Report) -> None:
        super().__init__(context, report)
        self.table.horizontalHeader().hide()
        self.table.horizontalHeader().setStretchLastSection(False)
        self.table.horizontalHeader().setDefaultSectionSize(72)
        tip = "Type the variables' names in the first row, and a trial in each below."
        self.table.setToolTip(tip)
        self._written: dict[str, Any] = {}
        self.import_button = tool_button(
            "Import CSV or XLSX…", "import", "Copy a table's rows into the task", self._import
        )
        self._column.addWidget(self.import_button)

    def _import(self) -> None:
        kinds, folder = "Tables (*.csv *.tsv *.txt *.xlsx);;All files (*)", str(self.context.folder)
        name, _ = QFileDialog.getOpenFileName(self, "Import a table", folder, kinds)
        if not name:
            return
        warnings: list[Problem] = []
        try:
            rows = read_sheet(Path(name), warnings, _MOST_ROWS, keeps_spelling=True).rows
        except ProblemError as error:
            is_long = error.problems[0].code == "too-large"
            tell(self, str(error) + "\n\nFor a long table, give its path as 'table'." * is_long)
            return
        self.report(rows or None)
        if warnings:
            tell(self, "\n".join(map(str, warnings)))

    def _fill(self, grid: _Grid) -> None:
        super()._fill([[*row, ""] for row in grid] if grid and grid[0][-1] else grid)

    def _to_grid(self, value: Any) -> _Grid:
        rows = [row for row in value if isinstance(row, dict)] if isinstance(value, list) else []
        names = list(dict.fromkeys(name for row in rows for name in row))
        # So that text such as "1" or "" is not turned into something else by an edit elsewhere.
        self._written = {self._cell(v): v for row in rows for v in row.values()}
        body = [[self._cell(row[name]) if name in row else "" for name in names] for row in rows]
        return [names, *body] if names else []

    @staticmethod
    def _cell(value: Any) -> str:
        text = as_typed(value)
        is_mistakable = isinstance(value, str) and (
            not text or parse_keeping_spelling(text) != text
        )
        return f'"{text}"' if is_mistakable else text

    def _from_grid(self, grid: _Grid) -> Any:
        names, *body = grid
        rows = [
            {
                name: self._written.get(cell, parse_keeping_spelling(cell))
                for name, cell in zip(names, cells, strict=True)
                if name and cell
            }
            for cells in body
        ]
        return [row for row in rows if row] or None
