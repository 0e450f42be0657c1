"""The settings, checked alike whether they were typed, given as flags or remembered."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    StringConstraints,
    ValidationError,
    model_validator,
)

from runner._clients.desktop.actions import STOP_KEYS, Action, parse_table
from tg._base.network import DEFAULT_PORT, LOOPBACK
from tg._base.problems import BadValueError, shorten

ClassSource = Literal["none", "classifier", "marker", "variable"]
Speech = Literal["off", "words", "lines"]
_Name = Annotated[str, StringConstraints(strip_whitespace=True, max_length=250)]
_Gain = Annotated[float, Field(ge=-1000, le=1000, description="a number from -1000 to 1000")]
_Offset = Annotated[float, Field(ge=-1e6, le=1e6, description="a number within a million of 0")]
_STOP_KEY = f"^({'|'.join(STOP_KEYS)})$"


def _field(default: object, title: str, must_be: str, **limits: Any) -> Any:
    return Field(default, title=title, description=must_be, **limits)


class DesktopSettings(BaseModel):
    """Neither the token nor being armed is a setting, so neither can be remembered."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    host: _Name = _field(LOOPBACK, "Host", "a name or address", pattern=r"^\S+$")
    port: int = _field(DEFAULT_PORT, "Port", "from 1 to 65535", ge=1, le=65535)
    target: _Name = _field("cursor", "Target", "a name")
    screen: int = _field(0, "Screen", "a whole number from 0", ge=0, le=99)
    gain_x: _Gain = Field(default=1.0, title="Gain x")
    gain_y: _Gain = Field(default=1.0, title="Gain y")
    offset_x: _Offset = Field(default=0.0, title="Offset x")
    offset_y: _Offset = Field(default=0.0, title="Offset y")
    dwells: bool = _field(False, "Dwell", "on or off")
    dwell_s: float = _field(1.0, "Dwell time", "from 0.1 to 60 s", ge=0.1, le=60)
    dwell_radius: float = _field(30.0, "Dwell radius", "from 1 to 1000 pixels", ge=1, le=1000)
    source: ClassSource = _field("none", "Source", "none, classifier, marker or variable")
    source_name: _Name = _field("", "The source's name", "a name")
    stop_key: str = _field("f12", "Stop key", "esc or f1 to f12", pattern=_STOP_KEY)
    actions: tuple[tuple[str, str], ...] = _field((), "The table", "rows of a class and an action")
    speech: Speech = _field("off", "Speech", "off, words or lines")

    @property
    def table(self) -> dict[str, Action]:
        return parse_table(self.actions, self.stop_key)

    @model_validator(mode="after")
    def _check_table(self) -> Self:
        parse_table(self.actions, self.stop_key)
        return self


def checked(values: Mapping[str, Any]) -> DesktopSettings:
    """Raises BadValueError, with a line for each bad value."""
    try:
        return DesktopSettings.model_validate(values)
    except ValidationError as error:
        lines = []
        for fault in error.errors():
            if not fault["loc"]:
                lines.append(str(fault["ctx"]["error"]))
                continue
            name = str(fault["loc"][0])
            field, given = DesktopSettings.model_fields[name], shorten(str(values[name]), 30)
            lines.append(f"{field.title} must be {field.description}, not '{given}'")
        raise BadValueError("\n".join(dict.fromkeys(lines))) from None


def recalled(stored: object) -> tuple[DesktopSettings, str]:
    """What can be used of remembered settings, and a warning if that is not all."""
    if not isinstance(stored, dict):
        return DesktopSettings(), "" if stored is None else "The remembered settings were damaged."
    kept: dict[str, Any] = {}
    lost = []
    for name, field in DesktopSettings.model_fields.items():  # The stop key comes before the table.
        if name in stored:
            try:
                checked(kept | {name: stored[name]})
                kept[name] = stored[name]
            except BadValueError:
                lost.append(str(field.title).lower())
    warning = f"Remembered settings were damaged, and are now the defaults: {', '.join(lost)}."
    return checked(kept), warning if lost else ""
