"""JSON on the wire, and the parameters of each method."""

import json
import math
from typing import Annotated, Any, Literal, NoReturn

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from tg._base import limits
from tg._base.network import Code, RequestError, encode
from tg._base.problems import shorten, spell_address, suggest

_DEEPEST = 32
_Names = Annotated[list[str], Field(max_length=1000)]
_Rate = Annotated[float, Field(gt=0)]
StreamName = Literal["status", "filters", "scene", "events", "trials", "spikes"]


def _refuse_constant(name: str) -> NoReturn:
    raise ValueError(f"JSON has no {name}")


def decode(line: bytes) -> Any:
    """Raises RequestError."""
    try:
        return json.loads(line.decode(), parse_constant=_refuse_constant)
    except (ValueError, RecursionError) as error:
        raise RequestError(Code.NOT_JSON, f"the line is not JSON: {shorten(str(error))}") from None


def notification(method: str, params: Any) -> bytes:
    return encode({"jsonrpc": "2.0", "method": method, "params": params})


def failure(identity: Any, error: RequestError) -> dict[str, Any]:
    return {"jsonrpc": "2.0", "id": identity, "error": {"code": error.code, "message": str(error)}}


def bad_params(message: str, hint: str = "") -> RequestError:
    return RequestError(Code.BAD_PARAMS, f"{message}. {hint}" if hint else message)


def not_now(message: str) -> RequestError:
    return RequestError(Code.NOT_NOW, message)


def _require_storable(value: Any, depth: int = 0) -> None:
    if depth > _DEEPEST:
        raise bad_params("the parameters are nested too deeply")
    if isinstance(value, dict | list):
        for part in (*value, *(value.values() if isinstance(value, dict) else ())):
            _require_storable(part, depth + 1)
    elif isinstance(value, str):
        if len(value) > limits.TEXT_LENGTH:
            raise bad_params(f"a text is longer than {limits.TEXT_LENGTH:,} characters")
        if not value.isascii() and any("\ud800" <= char <= "\udfff" for char in value):
            raise bad_params("a text holds half of a surrogate pair")
    elif isinstance(value, int | float) and not (
        math.isfinite(value) if isinstance(value, float) else abs(value) < 2**limits.INTEGER_BITS
    ):
        raise bad_params("a number is too large")


class Params(BaseModel):
    """As it stands, for a method that takes none."""

    model_config = ConfigDict(extra="forbid", strict=True)

    @classmethod
    def of(cls, given: Any) -> Any:
        """Raises RequestError."""
        if not isinstance(given, dict) and given not in (None, []):
            raise bad_params("give the parameters by name, in an object")
        _require_storable(given)
        try:
            return cls.model_validate(given or {})
        except ValidationError as error:
            faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
            where = shorten(spell_address(faults[0]["loc"]))
            if faults[0]["type"] == "extra_forbidden":
                hint = suggest(where, cls.model_fields)
                raise bad_params(f"there is no parameter '{where}'", hint) from None
            raise bad_params(f"'{where}': {faults[0]['msg']}") from None


class Hello(Params):
    token: str | None = None
    name: Annotated[str, Field(max_length=100)] | None = None


class Get(Params):
    names: _Names


class Set(Params):
    values: Annotated[dict[str, Any], Field(max_length=1000)]


class Subscribe(Get):
    rate: _Rate = 60


class Watch(Params):
    streams: list[StreamName]
    rate: _Rate = 60
    history: bool = False


class Image(Params):
    file: str


class StopAfterTrial(Params):
    cancel: bool = False


class Reward(Params):
    line: str = "reward"
    duration: float = 0.1


class Note(Params):
    text: Annotated[str, Field(min_length=1)]


class Acknowledge(Params):
    id: int


class Key(Params):
    key: str
    down: bool


class Do(Params):
    event: dict[str, Any]


class Change(Params):
    task: str | None = None
    rig: str | None = None
    inputs: dict[str, dict[str, Any]] = {}
    decoders: dict[str, dict[str, Any]] = {}


class OfDecoder(Params):
    decoder: str


class Features(OfDecoder):
    channel: int | None = None
