"""Figures: what a shape gives to be drawn and hit-tested.

Displays and the network know only four primitives, which a `Canvas` draws. Any other figure is
made of them. Lengths are in the workspace's units from the target's position, with y upwards.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from functools import cache, cached_property
from typing import Annotated, Any, ClassVar, NamedTuple, Protocol, TypeVar

from pydantic import Field, TypeAdapter, ValidationError

from tg._base.arrivals import Point as Point
from tg._base.problems import BadValueError, shorten

Corners = tuple[tuple[float, float], ...]
Rgb = tuple[int, int, int]
Bounds = tuple[float, float, float, float]  # Left, right, bottom and top.
T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)

# The engine reads no font, so conditions take text to be a box of these proportions.
_CHARACTER_WIDTH = 0.55
_LARGEST = 1e30  # In pixels it still fits single precision.
_ORIGIN = (0.0, 0.0)

# What `checked` allows, so that no plug-in or peer can hand a display a figure that it fails on.
_Degrees = Annotated[float, Field(allow_inf_nan=False)]
_Length = Annotated[float, Field(allow_inf_nan=False, ge=0, le=_LARGEST)]
_Offset = Annotated[float, Field(allow_inf_nan=False, ge=-_LARGEST, le=_LARGEST)]
_Text = Annotated[str, Field(min_length=0)]  # With a limit, pydantic refuses what is not Unicode.
_Level = Annotated[int, Field(ge=0, le=255)]
_Color = tuple[_Level, _Level, _Level]


class Figure:
    """The base of a figure of your own, which is made of other figures."""

    def parts(self) -> "Iterable[Figure]":
        """The figures that are drawn for it, the rearmost first."""
        raise NotImplementedError(f"the figure {type(self).__name__} must define parts()")

    def outline(self) -> "Iterable[Figure] | None":
        """The figures that `inside` and `touching` test for it. None stands for its parts."""
        return None


class Canvas(Protocol[T_co]):
    """The drawing operations, which each back end implements once, around a figure's `at`."""

    def disc(self, disc: "Disc", /) -> T_co: ...
    def polygon(self, polygon: "Polygon", /) -> T_co: ...
    def caption(self, caption: "Caption", /) -> T_co: ...
    def picture(self, picture: "Picture", /) -> T_co: ...


# Not frozen, which would slow each tick that changes a look. Nothing changes one once it is made.
@dataclass(unsafe_hash=True)
class _Primitive(Figure):
    """Only a primitive's fields are public. Its other attributes are for TG's own use."""

    kind: ClassVar[str]  # Its name on the network.
    is_label: ClassVar[bool] = False  # In space it is no body, and casts no shadow.

    at: tuple[_Offset, _Offset] = field(default=_ORIGIN, kw_only=True)

    @property
    def ball_radius(self) -> float:
        """Its radius if it is a sphere in space, and 0 if it is flat."""
        return 0.0

    @property
    def files(self) -> tuple[str, ...]:
        """The images and movies that it shows."""
        return ()

    def centre(self, position: Point) -> Point:
        """Where it is, if its target is at `position`."""
        if self.at is _ORIGIN:
            return position
        return position[0] + self.at[0], position[1] + self.at[1], *position[2:]

    def to_json(self) -> dict[str, Any]:
        names = (each.name for each in fields(self))
        keys = {name: getattr(self, name) for name in names if name not in ("at", "solid")}
        return {"kind": self.kind, **keys} | ({} if self.at == _ORIGIN else {"at": self.at})


class _Cornered(_Primitive):
    """One whose outline is a polygon."""

    @cached_property
    def bounds(self) -> Bounds:
        xs, ys = zip(*self.corners, strict=True)  # type: ignore[attr-defined]
        return min(xs), max(xs), min(ys), max(ys)


@dataclass(unsafe_hash=True)
class Disc(_Primitive):
    """A filled circle, or a ring. With no hole it is a sphere in a task that has depth.

    Args:
        radius: To its outer edge, in the workspace's units, as are all of a figure's lengths.
        color: (red, green, blue), each from 0 to 255, as a `fields.Color` is in `look`.
        hole: The radius of its hole.
        solid: Whether conditions count the hole as part of it.
        at: Its centre as (x, y) from the target's position, y upwards. Give it by name.
    """

    kind = "disc"

    radius: _Length
    color: _Color
    hole: _Length = 0.0
    solid: bool = False

    @property
    def bounds(self) -> Bounds:
        return -self.radius, self.radius, -self.radius, self.radius

    @property
    def ball_radius(self) -> float:
        return 0.0 if self.hole else self.radius

    def draw(self, canvas: Canvas[T]) -> T:
        return canvas.disc(self)


@dataclass(unsafe_hash=True)
class Polygon(_Cornered):
    """A filled polygon. Where its edges cross, the even-odd rule says what is inside.

    Args:
        corners: Shaped (3 or more, 2): each one's x and y from `at`, in the workspace's units.
        color: (red, green, blue), each from 0 to 255.
        at: (x, y) from the target's position, y upwards. Give it by name.
    """

    kind = "polygon"

    corners: Annotated[tuple[tuple[_Offset, _Offset], ...], Field(min_length=3)]
    color: _Color

    def draw(self, canvas: Canvas[T]) -> T:
        return canvas.polygon(self)


@dataclass(unsafe_hash=True)
class Caption(_Cornered):
    """Centred lines of text. Conditions take it as a box of about its size.

    Args:
        text: The words, with a line break between lines.
        height: Of one line, in the workspace's units.
        color: (red, green, blue), each from 0 to 255.
        rotation: Degrees anticlockwise.
        font: The name of an installed font. By default it is a sans-serif one.
        at: Its centre as (x, y) from the target's position, y upwards. Give it by name.
    """

    kind = "text"
    is_label = True

    text: _Text
    height: _Length
    color: _Color
    rotation: _Degrees = 0.0
    font: str = ""

    @cached_property
    def corners(self) -> Corners:
        lines = self.text.split("\n")
        width = _CHARACTER_WIDTH * self.height * max(map(len, lines))
        return box(width, self.height * len(lines), self.rotation)

    def draw(self, canvas: Canvas[T]) -> T:
        return canvas.caption(self)


@dataclass(unsafe_hash=True)
class Picture(_Cornered):
    """An image, or a frame of a movie.

    Args:
        file: The value of a `fields.ImageFile` or `fields.MovieFile` of the shape, so that it is
            loaded before the run.
        width: Before rotation, in the workspace's units.
        height: Before rotation, in the workspace's units.
        rotation: Degrees anticlockwise.
        at: Its centre as (x, y) from the target's position, y upwards. Give it by name.
    """

    kind = "picture"

    file: str
    width: _Length
    height: _Length
    rotation: _Degrees = 0.0

    @cached_property
    def corners(self) -> Corners:
        return box(self.width, self.height, self.rotation)

    @property
    def files(self) -> tuple[str, ...]:
        return (self.file,)

    def draw(self, canvas: Canvas[T]) -> T:
        return canvas.picture(self)


Primitive = Disc | Polygon | Caption | Picture
PRIMITIVES = {each.kind: each for each in (Disc, Polygon, Caption, Picture)}


@cache
def _adapter(kind: str) -> TypeAdapter[Primitive]:
    return TypeAdapter(PRIMITIVES[kind])


def checked(kind: str, values: Mapping[str, Any]) -> Primitive:
    """One made of plain numbers and tuples, from those or lists or arrays. Raises BadValueError."""
    try:
        return _adapter(kind).validate_python(values)
    except ValidationError as error:
        name, cause = (fault := error.errors()[0])["loc"][0], fault["msg"].partition(" ")[2]
        message = f"the '{name}' of a {error.title} {cause.replace(' after validation', '')}"
        raise BadValueError(
            f"{message}: {shorten(repr(fault['input']))}", "", "bad-figure"
        ) from None


def from_json(keys: Mapping[str, Any]) -> Primitive | None:
    """None if it is invalid, or of a kind that a later version has added."""
    try:
        return checked(keys["kind"], keys)
    except (KeyError, BadValueError):
        return None


class SceneItem(NamedTuple):
    name: str
    position: Point
    figures: tuple[Primitive, ...]
    opacity: float
    show_to: str
    movie_s: float  # How far a movie has played.


class Scene(NamedTuple):
    """The visible targets after a tick, the rearmost first."""

    tick: int
    entries: int  # How many epochs have been entered.
    paused: bool
    background: Rgb
    items: tuple[SceneItem, ...]


def turn(corners: Iterable[Point], degrees: float) -> Corners:
    """Rotate anticlockwise about the origin."""
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return tuple([(p[0] * cos - p[1] * sin, p[0] * sin + p[1] * cos) for p in corners])


def box(width: float, height: float, degrees: float = 0, shift: float = 0) -> Corners:
    """A rectangle, moved along its own width by `shift`."""
    left, right, top = shift - width / 2, shift + width / 2, height / 2
    return turn(((left, -top), (right, -top), (right, top), (left, top)), degrees)
