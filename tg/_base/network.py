"""What the server and the clients of the network interface agree on. See docs/network.md."""

import json
import math
import os
from enum import IntEnum
from typing import Any

PROTOCOL = 1
DEFAULT_PORT = 22667
LOOPBACK = "127.0.0.1"
CONSOLE_NAME = "the console"  # In `hello`. A run opens no console of its own if one has come.
TOKEN_VARIABLE = "TG_TOKEN"
NOT_SAVED = "not-saved"  # The alarm of a stopped run that holds its data until there is space.


class ErrorCode(IntEnum):
    NOT_JSON = -32700
    NOT_A_REQUEST = -32600
    NO_SUCH_METHOD = -32601
    BAD_PARAMS = -32602
    INTERNAL = -32603
    TOKEN = -32001
    NOT_NOW = -32002
    TOO_MANY_CLIENTS = -32003


class RequestError(Exception):
    """A run refused a request, and changed nothing. `code` is the JSON-RPC error's."""

    def __init__(self, code: int, message: str) -> None:
        super().__init__(code, message)
        self.code = int(code)

    def __str__(self) -> str:
        return str(self.args[1])


def as_template(text: str) -> str:
    """For a field of an event, where braces would be an expression."""
    return text.replace("{", "{{").replace("}", "}}")


def encode(message: Any) -> bytes:
    """One line. A number that JSON cannot hold becomes null."""
    try:
        return _dump(message)
    except ValueError:
        return _dump(_finite(message))


def _dump(message: Any) -> bytes:
    text = json.dumps(message, allow_nan=False, separators=(",", ":"), default=_plain)
    return text.encode() + b"\n"


def _finite(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _plain(value: Any) -> Any:
    """numpy's numbers and arrays, and paths."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    raise TypeError(f"a {type(value).__name__} cannot be sent to a run")
