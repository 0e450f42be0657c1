"""Reads a run's table by the names of its columns, a piece at a time. All readers build on this."""

import bisect
import contextlib
import math
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NoReturn

from tg._base.problems import Place, Problem, ProblemError, error_at, shorten
from tg._base.rules import FIRST_RULES
from tg._runfolder.cells import decode, decode_spelled, encode
from tg._runfolder.rows import KNOWN_COLUMNS, SIGNAL_COLUMNS, TEXT_COLUMNS

# In bytes. Rows of dicts take much memory, and arrays need large pieces to be quick.
SMALL_PIECE, LARGE_PIECE = 1 << 14, 1 << 19
_WHOLE = ("channel", "unit", "tick")  # Integers are parsed faster than floats.
_NOT_SEPARATORS = bytes(set(range(256)) - set(b"\t\r\n"))
_NOT_UTF8 = re.compile(r"[\udc80-\udcff]")  # What `surrogateescape` makes of a bad byte.


class _NoSuchColumnError(ProblemError, KeyError):
    pass


class _RowWithGaps(dict[str, Any]):
    """A row of a table that lacks one of its usual columns. Asking for that names the file."""

    file: "TableFile"

    def __missing__(self, name: str) -> NoReturn:
        raise self.file.no_column(name)


def bad_cell(place: Place, column: str, cell: object, expected: str) -> ProblemError:
    message = f"'{shorten(str(cell))}' in the column '{column}' is not {expected}"
    return error_at(place, message, "bad-run")


class TableFile:
    """A table up to its last whole row. Whatever is missing or damaged raises ProblemError."""

    def __init__(self, path: Path, rules: int = FIRST_RULES) -> None:
        self.path, self.name, self.rules = path, path.stem, rules
        # The size is fixed here, so that a run still being written reads the same every time.
        self.size = path.stat().st_size if path.is_file() else 0
        self.usual_columns = KNOWN_COLUMNS.get(self.name, SIGNAL_COLUMNS)
        self.text_columns = TEXT_COLUMNS.get(self.name, ())

    @cached_property
    def _heading(self) -> tuple[tuple[str, ...], int]:
        """The names of the columns, and the offset of the first row."""
        for number, (line, end) in enumerate(self._blocks(0, self.size, 1), 1):
            if text := line.decode("utf-8-sig", "surrogateescape").rstrip("\r\n"):
                if error := self._damage(text, text.count("\t") + 1):
                    raise error_at(Place(str(self.path), number), *error)
                return tuple(text.split("\t")), end
        return self.usual_columns, self.size

    @property
    def columns(self) -> tuple[str, ...]:
        return self._heading[0]

    def index(self, column: str) -> int:
        self.require(column)
        return self.columns.index(column)

    def require(self, *columns: str) -> None:
        for column in columns:
            if column not in self.columns:
                raise self.no_column(column)

    def no_column(self, column: str) -> ProblemError:
        message = f"{self.path.name} has no column '{column}', only {', '.join(self.columns)}"
        return _NoSuchColumnError(Problem(Place(str(self.path)), message, "bad-run"))

    def pieces(
        self, size: int = SMALL_PIECE, begin: int = 0, end: int | None = None
    ) -> Iterator["Piece"]:
        """The rows between two offsets, in pieces of about `size` bytes. No piece is empty.

        A damaged row raises only once the rows before it have been given.
        """
        width, begin, done = len(self.columns), max(begin, self._heading[1]), 0
        separators = b"\t" * (width - 1) + b"\n"
        for block, reached in self._blocks(begin, self.size if end is None else end, size):
            lines = block.decode("utf-8", "surrogateescape").split("\n")[:-1]
            piece = Piece(self, lines, range(done, done := done + len(lines)), begin, reached)
            is_regular = block.translate(None, _NOT_SEPARATORS) == separators * len(lines)
            if is_regular and block.isascii() and width > 1:
                yield piece
            else:
                yield from self._checked(piece)

    def between(self, column: str, first: float, last: float) -> Iterator["Piece"]:
        """The rows in which `column`, which must never fall, is from `first` to `last`."""
        if self._heading[1] >= self.size:
            return iter(())
        index, offsets = self.index(column), range(self._heading[1] - 1, self.size)
        with self.path.open("rb") as file:

            def row_after(offset: int) -> int:
                file.seek(offset)
                return offset + len(file.readline())

            def key_after(offset: int) -> float:
                start, line = row_after(offset), file.readline()
                if not line.endswith(b"\n") or b"\0" in line or start + len(line) > self.size:
                    return math.inf
                try:
                    return float(line.split(b"\t")[index])
                except (ValueError, IndexError):  # The reader passes a blank, or names the damage.
                    piece = next(self.pieces(1, start), None)
                    return piece.numbers(column)[0, 0] if piece else math.inf

            before = bisect.bisect_left(offsets, first, key=key_after)
            through = bisect.bisect_right(offsets, min(last, 1e300), before, key=key_after)
            begin, end = row_after(offsets[before]), row_after(offsets[through])
        return self.pieces(LARGE_PIECE, begin, min(end, self.size))

    def lines_before(self, offset: int) -> int:
        return sum(block.count(b"\n") for block, _ in self._blocks(0, offset, LARGE_PIECE))

    def _blocks(self, begin: int, end: int, size: int) -> Iterator[tuple[bytes, int]]:
        """Whole lines, and the offset after them."""
        if begin >= end:
            return
        with self.path.open("rb") as file:
            file.seek(begin)
            while begin < end:
                data = (file.read(min(size, end - begin) - 1) + file.readline())[: end - begin]
                # A power cut can leave zeros where the last block should have been.
                whole = data[: data.partition(b"\0")[0].rfind(b"\n") + 1]
                if whole:
                    yield whole, (begin := begin + len(whole))
                if not whole or len(whole) < len(data):
                    return

    def _checked(self, piece: "Piece") -> Iterator["Piece"]:
        """Line by line, without blank lines and carriage returns."""
        piece = replace(piece, lines=[line.rstrip("\r") for line in piece.lines])
        rows, width, problem = [], len(self.columns), None
        for row, line in enumerate(piece.lines):
            if line and (error := self._damage(line, width)):
                problem = Problem(piece.place(row), *error)
                break
            rows += [row] * bool(line)
        if rows:
            yield piece.only(rows)
        if problem:
            raise ProblemError(problem)

    @staticmethod
    def _damage(line: str, width: int) -> tuple[str, str, str] | None:
        """A problem's message, code and hint."""
        if not line.isascii() and _NOT_UTF8.search(line):
            return "this line is not UTF-8", "bad-run", "Was it saved by another program?"
        if (count := line.count("\t") + 1) != width:
            return f"this row has {count} cells, but there are {width} columns", "bad-run", ""
        return None


@dataclass
class Piece:
    """Some rows of a table. Only the columns that are asked for are decoded."""

    file: TableFile
    lines: list[str]
    distances: Sequence[int]  # Of each row, in lines, from the offset at which reading began.
    begin: int
    end: int  # The offset from which reading can go on.

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int) -> Place:
        line = self.file.lines_before(self.begin) + self.distances[row] + 1
        return Place(str(self.file.path), line)

    def only(self, rows: Sequence[int]) -> "Piece":
        """`rows` must be in order."""
        if len(rows) == len(self.lines):
            return self
        lines, distances = [self.lines[n] for n in rows], [self.distances[n] for n in rows]
        return replace(self, lines=lines, distances=distances)

    def where(self, **texts: str) -> "Piece":
        """The rows that have these texts in these columns of text."""
        piece = self
        for column, text in texts.items():
            cell = encode(text, is_text_column=True)
            # Most rows can be ruled out without being split.
            piece = piece.only([n for n, line in enumerate(piece.lines) if cell in line])
            piece = piece.only([n for n, other in enumerate(piece.cells(column)) if other == cell])
        return piece

    @cached_property
    def _cells(self) -> list[str]:
        return "\t".join(self.lines).split("\t") if self.lines else []

    def cells(self, column: str) -> list[str]:
        """As they are written."""
        return self._cells[self.file.index(column) :: len(self.file.columns)]

    def values(self, column: str, *, spelled: bool = False) -> list[Any]:
        """With `spelled`, a number or truth value remembers how it was written."""
        return self._decoded(self.file.index(column), spelled)

    def _decoded(self, index: int, spelled: bool) -> list[Any]:
        file = self.file
        cells = self._cells[index :: len(file.columns)]
        is_text = file.columns[index] in file.text_columns
        known = {
            cell: decode_spelled(cell, file.rules)
            if spelled and not is_text
            else decode(cell, is_text_column=is_text, rules=file.rules)
            for cell in set(cells)
        }
        return [known[cell] for cell in cells]

    def rows(self) -> Iterator[dict[str, Any]]:
        columns = self.file.columns
        has_gaps = not set(self.file.usual_columns) <= set(columns)
        for values in zip(*(self._decoded(n, False) for n in range(len(columns))), strict=True):
            row = dict(zip(columns, values, strict=True))
            if has_gaps:
                row = _RowWithGaps(row)
                row.file = self.file
            yield row

    def checked(self, column: str, is_valid: Callable[[Any], object], expected: str) -> list[Any]:
        """The values, which must all pass the test. `expected` is what they are, as in `a time`."""
        for row, value in enumerate(values := self.values(column)):
            if not is_valid(value):
                raise bad_cell(self.place(row), column, self.cells(column)[row], expected)
        return values

    def numbers(self, *columns: str, finite: Collection[str] = (), empty: str = "nan") -> Any:
        """Floats, as (columns, rows). Those of the columns in `finite` may not be NaN or empty."""
        import numpy as np

        indices, numbers = list(map(self.file.index, columns)), None
        if self.lines and "_cells" not in vars(self):
            with contextlib.suppress(ValueError):  # The quickest way, but it takes no empty cell.
                types = [(name, np.int64 if name in _WHOLE else float) for name in columns]
                table = np.loadtxt(self.lines, types, None, "\t", usecols=indices, ndmin=1)
                numbers = np.array([table[name] for name in columns], float)
        if numbers is None:
            numbers = np.array([self._floats(column, empty) for column in columns], float)
        for column in finite:
            for row in np.flatnonzero(~np.isfinite(numbers[columns.index(column)]))[:1]:
                raise bad_cell(self.place(row), column, self.cells(column)[row], "a number")
        return numbers

    def _floats(self, column: str, empty: str) -> list[float]:
        cells, floats = self.cells(column), list[float]()
        try:
            floats.extend(map(float, [cell or empty for cell in cells]))
        except ValueError:
            row = len(floats)
            raise bad_cell(self.place(row), column, cells[row], "a number") from None
        return floats
