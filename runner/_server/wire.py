"""JSON on the wire, and the checking of a method's parameters."""

import inspect
import json
import math
from collections.abc import Callable
from typing import Any, NoReturn

from pydantic import BaseModel, ConfigDict, ValidationError, create_model

from tg._base import limits
from tg._base.network import ErrorCode, RequestError, encode
from tg._base.problems import shorten, spell_address, suggest

_DEEPEST = 32


def _refuse_constant(name: str) -> NoReturn:
    raise ValueError(f"JSON has no {name}")


def decode(line: bytes) -> Any:
    """Raises RequestError."""
    try:
        return json.loads(line.decode(), parse_constant=_refuse_constant)
    except (ValueError, RecursionError) as error:
        raise RequestError(
            ErrorCode.NOT_JSON, f"the line is not JSON: {shorten(str(error))}"
        ) from None


def notification(method: str, params: Any) -> bytes:
    return encode({"jsonrpc": "2.0", "method": method, "params": params})


def failure(identity: Any, error: RequestError) -> bytes:
    cause = {"code": error.code, "message": str(error)}
    return encode({"jsonrpc": "2.0", "id": identity, "error": cause})


def bad_params(message: str, hint: str = "") -> RequestError:
    return RequestError(ErrorCode.BAD_PARAMS, f"{message}. {hint}" if hint else message)


def not_now(message: str) -> RequestError:
    return RequestError(ErrorCode.NOT_NOW, message)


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
    model_config = ConfigDict(extra="forbid", strict=True)

    @classmethod
    def check(cls, given: Any) -> dict[str, Any]:
        """Raises RequestError."""
        if not isinstance(given, dict) and given not in (None, []):
            raise bad_params("give the parameters by name, in an object")
        _require_storable(given)
        try:
            return dict(cls.model_validate(given or {}))
        except ValidationError as error:
            faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
            where = shorten(spell_address(faults[0]["loc"]))
            if faults[0]["type"] == "extra_forbidden":
                hint = suggest(where, cls.model_fields)
                raise bad_params(f"there is no parameter '{where}'", hint) from None
            raise bad_params(f"'{where}': {faults[0]['msg']}") from None


def params_of(method: Callable[..., Any]) -> type[Params]:
    """From its signature, after `self` and the client."""
    _, _, *taken = inspect.signature(method).parameters.values()
    fields: dict[str, Any] = {
        p.name: p.annotation if p.default is p.empty else (p.annotation, p.default) for p in taken
    }
    return create_model(method.__name__, __base__=Params, **fields) if fields else Params
