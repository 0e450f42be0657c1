"""Saves all the state that can be reached from some objects, and later puts it back in place.

Nothing has to be listed. The search follows attributes, containers, bound methods and closures,
and so finds whatever a kind keeps in `bind`. As each object is restored in place, the compiled
functions that refer to it go on working.

It cannot save an iterator or generator, or what an extension module keeps for itself. It does not
look into modules, classes or the standard library's machinery, such as loggers and threads.
"""

import dis
import gc
import operator
import random
import sys
import types
from array import array
from collections import OrderedDict, defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from enum import Enum
from functools import cache, partial
from itertools import chain, compress
from typing import Any, NamedTuple

from tg._base.drawing import Drawing
from tg._engine.base.setup import Setup
from tg._expressions.syntax import Expression
from tg._model.loading import LoadedTask
from tg._model.roles import Role
from tg._model.settings import Kind, Settings
from tg._model.trial_rows import LoadedBlock

_UNSET = object()
_MOST_GROWTH = 1.1  # After this, the search starts afresh, to let go of what is no longer used.


class Constant:
    """The base of classes whose objects never change during a run, so need not be searched."""


class _Saver(NamedTuple):
    save: Callable[[Any], Any]
    restore: Callable[[Any, Any], object]
    holds_objects: bool = True  # If so, the copy is a dict, list or tuple of them.


class Snapshot(Constant):
    """It can be restored any number of times. Leaving a `with` block restores it too."""

    def __init__(self, copies: list[tuple[_Saver, list[Any], list[Any]]]) -> None:
        self._copies = copies

    def restore(self) -> None:
        for saver, objects, copies in self._copies:
            deque(map(saver.restore, objects, copies), 0)

    def __enter__(self) -> None:
        """Nothing is left to do: the state was saved when the snapshot was taken."""

    def __exit__(self, *exception: object) -> None:
        self.restore()


class Snapshots(Constant):
    """Takes snapshots of `roots`. After the first, it searches only what has been replaced.

    So an object that has just left the roots may still be saved: hand out copies of containers.
    """

    def __init__(self, *roots: object) -> None:
        self.iterators: list[Iterator[Any]] = []  # Those that were found, and cannot be saved.
        self._roots = roots
        self._seen: dict[int, object] = {}
        self._mutable: dict[_Saver, list[Any]] = {}
        self._contents: list[Any] = []  # Of all the mutable objects, at the last snapshot.
        self._most_seen = -1.0

    def take(self) -> Snapshot:
        if len(self._seen) > self._most_seen:
            self._seen, self._mutable, self._contents, self.iterators = {}, {}, [], []
            self._search(list(self._roots))
            self._most_seen = _MOST_GROWTH * len(self._seen)
        while True:
            copies = [(s, found, list(map(s.save, found))) for s, found in self._mutable.items()]
            holders = chain.from_iterable(c for saver, _, c in copies if saver.holds_objects)
            before, self._contents = self._contents, gc.get_referents(*holders)
            is_new = map(operator.is_not, self._contents, chain(before, iter(object, None)))
            if not self._search(list(compress(self._contents, is_new))):
                return Snapshot(copies)

    def _search(self, waiting: list[Any]) -> bool:
        """Returns whether it found another mutable object."""
        seen, has_found = self._seen, False
        for item in waiting:
            if (layout := _layout_of(item.__class__)) is None or id(item) in seen:
                continue
            if not isinstance(item, tuple):  # Each position is a new one, and none is in a cycle.
                seen[id(item)] = item
            savers, fixed_parts = layout
            if layout is _ITERATOR:
                self.iterators.append(item)
            waiting += fixed_parts(item)
            for saver in savers:
                has_found = True
                self._mutable.setdefault(saver, []).append(item)
                waiting += gc.get_referents(saver.save(item)) if saver.holds_objects else ()
        return has_found


def _refill(add: Callable[[Any, Any], object]) -> Callable[[Any, Any], None]:
    def restore(container: Any, copy: Any) -> None:
        container.clear()
        add(container, copy)

    return restore


def _restore_sequence(sequence: Any, copy: Any) -> None:
    sequence[:] = copy


def _restore_array(values: Any, copy: Any) -> None:
    if copy is not None:
        values[...] = copy


def _restore_cell(cell: types.CellType, copy: list[Any]) -> None:
    if copy:
        [cell.cell_contents] = copy
    else:
        del cell.cell_contents


@cache
def _slot_names(cls: Any) -> tuple[str, ...]:
    members = (m for base in cls.__mro__ if "__slots__" in vars(base) for m in vars(base).values())
    return tuple(m.__name__ for m in members if isinstance(m, types.MemberDescriptorType))


def _save_slots(item: Any) -> list[Any]:
    return [getattr(item, name, _UNSET) for name in _slot_names(item.__class__)]


def _restore_slots(item: Any, copy: list[Any]) -> None:
    for name, value in zip(_slot_names(item.__class__), copy, strict=True):
        if value is not _UNSET:
            object.__setattr__(item, name, value)
        elif hasattr(item, name):
            object.__delattr__(item, name)


_SLOTS = _Saver(_save_slots, _restore_slots)
_BUFFER = _Saver(operator.itemgetter(slice(None)), _restore_sequence, False)
# By class. NumPy's go by name, so that a run without it need not import it.
_SAVERS: dict[type | str, _Saver] = {
    dict: _Saver(dict.copy, _refill(dict.update)),
    OrderedDict: _Saver(dict, _refill(OrderedDict.update)),
    list: _Saver(list.copy, _restore_sequence),
    set: _Saver(tuple, _refill(set.update)),
    deque: _Saver(tuple, _refill(deque.extend)),
    types.CellType: _Saver(gc.get_referents, _restore_cell),
    array: _BUFFER,
    bytearray: _BUFFER,
    random.Random: _Saver(random.Random.getstate, random.Random.setstate, False),
    "ndarray": _Saver(lambda a: a.copy() if a.flags.writeable else None, _restore_array, False),
    "BitGenerator": _Saver(lambda b: b.state, lambda b, copy: setattr(b, "state", copy), False),
    "RandomState": _Saver(lambda r: r.get_state(False), lambda r, copy: r.set_state(copy), False),
}


@cache
def _rebound_names(code: types.CodeType) -> frozenset[str]:
    """The variables of closures that this code, or code inside it, assigns to."""
    steps = dis.get_instructions(code) if code.co_freevars else ()
    own = {step.argval for step in steps if step.opname in ("STORE_DEREF", "DELETE_DEREF")}
    inner = (_rebound_names(c) for c in code.co_consts if isinstance(c, types.CodeType))
    return frozenset(own.union(*inner))


def _parts_of_function(function: Any) -> Iterator[Any]:
    """A cell is state only if it is `nonlocal` somewhere. Any other stands for its value."""
    code = function.__code__
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        yield from [cell] if name in _rebound_names(code) else gc.get_referents(cell)
    yield from (*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values())
    if vars(function):
        yield vars(function)
    if "__name__" not in function.__globals__:  # A compiled expression, with what it calls.
        yield from filter(callable, function.__globals__.values())


_FIXED_PARTS: dict[type | str, Callable[[Any], Iterable[Any]]] = {
    tuple: tuple.__iter__,
    frozenset: iter,
    defaultdict: lambda mapping: (mapping.default_factory,),
    types.FunctionType: _parts_of_function,
    types.MethodType: lambda method: (method.__self__, method.__func__),
    types.BuiltinMethodType: lambda method: (method.__self__,),
    types.MethodWrapperType: lambda method: (method.__self__,),
    partial: lambda call: (call.func, *call.args, *call.keywords.values()),
    "Generator": lambda generator: (generator.bit_generator,),
}
_CONSTANT = (
    *(Constant, Drawing, LoadedTask, LoadedBlock, Setup, Role, Expression),
    *(Enum, type, str, int, float),
)
_Layout = tuple[tuple[_Saver, ...], Callable[[Any], Iterable[Any]]]
_ITERATOR: _Layout = (), lambda item: ()


@cache
def _layout_of(cls: Any) -> _Layout | None:
    """How its objects are saved, and what they hold for good. None if there is nothing to find."""
    if issubclass(cls, Settings):  # Frozen, but for private attributes that a kind has added.
        has_own = cls.__private_attributes__.keys() - Kind.__private_attributes__.keys()
        return ((), lambda item: (item.__pydantic_private__,)) if has_own else None
    if issubclass(cls, _CONSTANT):
        return None
    keys = [c.__name__ if c.__module__.startswith("numpy") else c for c in cls.__mro__]
    savers = tuple(_SAVERS[key] for key in keys if key in _SAVERS)[:1]
    parts = [_FIXED_PARTS[key] for key in keys if key in _FIXED_PARTS]
    is_standard = cls.__module__.partition(".")[0] in sys.stdlib_module_names
    if is_standard and issubclass(cls, Iterator):
        return _ITERATOR
    if not is_standard or cls is types.SimpleNamespace:
        savers += (_SLOTS,) if _slot_names(cls) else ()
        if cls.__dictoffset__:
            is_frozen = getattr(getattr(cls, "__dataclass_params__", None), "frozen", False)
            parts.append(lambda item: vars(item).values() if is_frozen else (vars(item),))
    if not (savers or parts):
        return None
    return savers, parts[0] if len(parts) == 1 else lambda item: [p for f in parts for p in f(item)]
