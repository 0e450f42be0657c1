"""Lets an input and an output use one port that the system opens only once at a time."""

import contextlib
import threading
from collections.abc import Callable, Hashable, Iterator
from typing import Any, Generic, Literal, TypeVar

H = TypeVar("H")  # What is open. It has a `close`.


class _Slot:
    def __init__(self) -> None:
        self.handle: Any = None
        self.holders: set[object] = set()
        self.changing = threading.Lock()
        # Apart, so that a read that waits never holds up an edge.
        self.busy = {"read": threading.Lock(), "write": threading.Lock()}

    def close(self) -> None:
        with self.busy["read"], self.busy["write"]:
            self.holders.clear()
            with contextlib.suppress(Exception):  # An unplugged port cannot even be closed.
                self.handle.close()


_slots: dict[Hashable, _Slot] = {}  # Global, since what is open belongs to the whole process.


class SharedPort(Generic[H]):
    """A share in a port. The last to leave closes it, and a failure closes it for all."""

    def __init__(self, key: Hashable, open_port: Callable[[], H]) -> None:
        self._slot = slot = _slots.setdefault(key, _Slot())
        with slot.changing:
            if not slot.holders:
                slot.handle = open_port()
            slot.holders.add(self)

    @contextlib.contextmanager
    def to(self, action: Literal["read", "write"]) -> Iterator[H]:
        slot = self._slot
        try:
            with slot.busy[action]:
                if self not in slot.holders:
                    raise OSError("its port has failed")
                yield slot.handle
        except Exception:
            with slot.changing:
                if self in slot.holders:
                    slot.close()
            raise

    def close(self) -> None:
        with self._slot.changing:
            if self._slot.holders == {self}:
                self._slot.close()
            self._slot.holders.discard(self)
