"""What a field means. Validation, checking, evaluation and the editor's widget follow from it."""

import math
import re
from dataclasses import dataclass, field
from typing import Any, Literal

import webcolors
from pydantic_core import CoreSchema, core_schema

from tg._base.problems import BadValueError, shorten, suggest
from tg._expressions.compiler import Reader, Scope, compile_expression, compile_template
from tg._expressions.functions import storable
from tg._expressions.syntax import Expression, parse_expression
from tg._expressions.templates import template_expressions
from tg._files.scalars import Value, is_number, parse_word, plain, spell
from tg._model.keys import key_name

Rgb = tuple[int, int, int]
# A picture is an image or a movie.
Medium = Literal["image", "movie", "picture", "sound", "speech", "filter"]
_NamedByTask = Literal["target", "region", "variable", "epoch", "sound", "decoder"]
_NamedByRig = Literal["line", "digital", "position", "input"]
Referent = _NamedByTask | _NamedByRig


def describe(value: object) -> str:
    if isinstance(value, dict | list | tuple):
        return "a mapping" if isinstance(value, dict) else "a list"
    if isinstance(value, str):
        return f"the text '{shorten(value)}'"
    return spell(value) if isinstance(value, Value) else "nothing"


@dataclass(frozen=True)
class Role:
    """The base role: one number, truth value or piece of text, taken as it stands."""

    # Names that mean something of their own in its expressions.
    local_names: tuple[str, ...] = field(default=(), kw_only=True)

    def parse(self, written: Any) -> Any:
        """The field's stored value, from what the file says. Raises BadValueError."""
        if not isinstance(written, Value):
            raise BadValueError(f"must be a number, true, false or text, not {describe(written)}")
        return plain(written)

    def expressions(self, stored: Any) -> list[Expression]:
        return []

    def reader(self, stored: Any, scope: Scope) -> Reader:
        """Gives the field's value during a run. The value then goes through `accept`."""
        return lambda: stored

    def accept(self, value: Any) -> Any:
        """The value in the form that the engine uses. Raises BadValueError."""
        return value

    def stand_in(self, stored: Any, scope: Scope) -> Reader | None:
        """Gives the value if the field fails on a lost signal or a blank cell, if any would do."""
        return None

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> CoreSchema:
        return core_schema.no_info_plain_validator_function(self.parse)


class LabelRole(Role):
    """Plain text with no expressions in it."""

    def parse(self, written: Any) -> str:
        if not isinstance(written, Value):
            hint = 'Put text that starts with { or [ in quotes: "{hits}".'
            raise BadValueError(f"must be text, not {describe(written)}", hint)
        return spell(written)


@dataclass(frozen=True)
class PathRole(LabelRole):
    """The path of a table, which is copied into the run folder, or of a recording, which is not."""

    is_table: bool = True


class FontRole(LabelRole):
    """The name of a font, of which the display warns if the computer lacks it."""


@dataclass(frozen=True)
class NameRole(LabelRole):
    refers_to: Referent

    def parse(self, written: Any) -> str:
        if not isinstance(written, Value) or not spell(written).strip():
            raise BadValueError(f"must be a name, not {describe(written)}")
        return spell(written).strip()


class SourceRole(Role):
    """The name of an input or a target, or a list of two or three variables."""

    def parse(self, written: Any) -> str | tuple[str, ...]:
        name = NameRole("variable").parse
        if not isinstance(written, list):
            return name(written)
        if len(written) not in (2, 3):
            raise BadValueError(f"must list two or three variables, not {len(written)}")
        return tuple(map(name, written))


class FormulaRole(Role):
    """A constant, or an expression as text."""

    def parse(self, written: Any) -> Any:
        value = super().parse(written)
        if not isinstance(value, str):
            self.accept(value)
            return value
        if isinstance(word := parse_word(value.strip()), str):
            parse_expression(value)
            return value
        return self.parse(word)

    def expressions(self, stored: Any) -> list[Expression]:
        return [parse_expression(stored)] if isinstance(stored, str) else []

    def reader(self, stored: Any, scope: Scope) -> Reader:
        if isinstance(stored, str):
            return compile_expression(parse_expression(stored), scope)
        return lambda: stored

    def accept(self, value: Any) -> Any:
        return storable(value)

    def stand_in(self, stored: Any, scope: Scope) -> Reader | None:
        return lambda: math.nan


class FlagRole(FormulaRole):
    def accept(self, value: Any) -> bool:
        if not isinstance(value, int | float):
            raise BadValueError(f"must be true or false, not {describe(value)}")
        return bool(value) and value == value  # NaN, an invalid reading, is not true.

    def stand_in(self, stored: Any, scope: Scope) -> Reader | None:
        return lambda: False


@dataclass(frozen=True)
class NumberRole(FormulaRole):
    unit: str = ""  # "length" stands for the workspace's units.
    least: float = -math.inf
    most: float = math.inf
    positive: bool = False
    whole: bool = False
    may_be_invalid: bool = False  # NaN is allowed.
    endless: str = ""  # A word that stands for infinity, which is then allowed.

    def parse(self, written: Any) -> Any:
        return math.inf if self.endless and written == self.endless else super().parse(written)

    def accept(self, value: Any) -> float:
        if not isinstance(value, int | float):
            raise BadValueError(f"must be a number, not {describe(value)}")
        if not math.isfinite(value):
            if (self.may_be_invalid and value != value) or (self.endless and value > 0):
                return value
            raise BadValueError(f"must be a finite number, not {value}")
        if self.positive and value <= 0:
            raise BadValueError(f"must be more than 0, not {value:g}")
        if not self.least <= value <= self.most:
            bound = f"at least {self.least:g}" if value < self.least else f"at most {self.most:g}"
            raise BadValueError(f"must be {bound}, not {value:g}")
        if self.whole and value != int(value):
            raise BadValueError(f"must be a whole number, not {value:g}")
        return int(value) if self.whole else float(value)

    def stand_in(self, stored: Any, scope: Scope) -> Reader | None:
        return super().stand_in(stored, scope) if self.may_be_invalid else None


@dataclass(frozen=True)
class FractionRole(NumberRole):
    """From 0 to 1. A ramp such as `1 - time / 15` stops at the end that it reaches."""

    least: float = 0
    most: float = 1

    def reader(self, stored: Any, scope: Scope) -> Reader:
        read = super().reader(stored, scope)
        return lambda: min(max(value, 0), 1) if is_number(value := read()) else value


class FixedNumberRole(NumberRole):
    """A number that is needed before there are any variables."""

    def parse(self, written: Any) -> float:
        value = parse_word(written.strip()) if isinstance(written, str) else written
        if not is_number(value):
            comma = re.fullmatch(r"-?\d*,\d+", str(written))
            hint = "Write decimals with a point, as in 1.5." if comma else ""
            raise BadValueError(f"must be a number, not {describe(written)}", hint)
        return self.accept(plain(value))


@dataclass(frozen=True)
class PointsRole(Role):
    """A list of [x, y] or [x, y, z], each a constant or an expression."""

    fewest: int = 1
    _AXIS = NumberRole(unit="length")

    def parse(self, written: Any) -> tuple[tuple[Any, ...], ...]:
        points = written if isinstance(written, list) else []
        shaped = all(isinstance(point, list) and len(point) in (2, 3) for point in points)
        if not shaped or not self.fewest <= len(points) <= 10_000:
            hint = "Write [[0, 0], [5, 2], ...], and quote an expression that holds a comma."
            raise BadValueError(f"must be a list of {self.fewest} to 10,000 points", hint)
        return tuple(tuple(map(self._AXIS.parse, point)) for point in points)

    def expressions(self, stored: Any) -> list[Expression]:
        axes = (axis for point in stored for axis in point)
        return [found for axis in axes for found in self._AXIS.expressions(axis)]

    def reader(self, stored: Any, scope: Scope) -> Reader:
        readers = [[self._AXIS.reader(axis, scope) for axis in point] for point in stored]
        return lambda: [[read() for read in point] for point in readers]

    def accept(self, value: Any) -> tuple[tuple[float, ...], ...]:
        return tuple(tuple(map(self._AXIS.accept, point)) for point in value)


class TextRole(LabelRole):
    """A template: text with expressions in braces."""

    def parse(self, written: Any) -> str:
        text = super().parse(written)
        if not template_expressions(text):
            self.accept(text)
        return text

    def expressions(self, stored: Any) -> list[Expression]:
        return template_expressions(stored)

    def reader(self, stored: Any, scope: Scope) -> Reader:
        return compile_template(stored, scope)

    def stand_in(self, stored: Any, scope: Scope) -> Reader | None:
        return compile_template(stored, scope, if_failing="nan")


@dataclass(frozen=True)
class MediaRole(TextRole):
    """A file's path or words to speak: something to get ready before the run."""

    medium: Medium


@dataclass(frozen=True)
class FileNameRole(TextRole):
    """The path of a file or folder that is read or written during the run."""

    is_written: bool = False

    def path_in(self, text: str) -> str:
        return text


WRITTEN_FILE = FileNameRole(is_written=True)


class KeyRole(TextRole):
    def accept(self, value: Any) -> str:
        return key_name(value)

    def stand_in(self, stored: Any, scope: Scope) -> Reader | None:
        return lambda: ""  # No key has this name.


class ColorRole(TextRole):
    def parse(self, written: Any) -> str:
        if isinstance(written, list):
            if len(written) != 3 or not all(is_number(v) and v in range(256) for v in written):
                raise BadValueError("must list red, green and blue as whole numbers up to 255")
            return "#{:02x}{:02x}{:02x}".format(*map(int, written))
        return super().parse(written)

    def accept(self, value: Any) -> Rgb:
        name = value.strip().replace(" ", "")
        try:
            convert = webcolors.hex_to_rgb if name.startswith("#") else webcolors.name_to_rgb
            red, green, blue = convert(name)
        except ValueError:
            hint = suggest(name, webcolors.names()) or 'Use a CSS colour name or "#rrggbb".'
            raise BadValueError(f"no colour is named '{value}'", hint, "unknown-color") from None
        return red, green, blue

    def stand_in(self, stored: Any, scope: Scope) -> Reader | None:
        return None
