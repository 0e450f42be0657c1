"""What the public bases of filters and features share: settings, and failures that name them."""

import pkgutil
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePath
from typing import Any, ClassVar, Self

import numpy as np
from pydantic.fields import FieldInfo

from decoders._filters.arrays import Floats
from tg._base.problems import BadValueError


class _Declaration:
    """Lets pickle find a declaration by name, in a process that has not made it yet."""

    def __get__(self, instance: object, owner: "type[PlugIn]") -> Any:
        return owner.as_kind()


class PlugIn:
    """Each class attribute that is a pydantic `Field` is a setting."""

    _noun: ClassVar[str]
    # Makes the declaration. It is named as an entry point is, being in the layer above this one.
    _declarer: ClassVar[str]
    _declaration = _Declaration()
    _kind = ""  # Its `type` in a task.

    @classmethod
    def as_kind(cls) -> Any:
        """The declaration of its keys in a task file. `register` and entry points call this."""
        return pkgutil.resolve_name(cls._declarer)(cls)

    @classmethod
    def _own_fields(cls) -> dict[str, FieldInfo]:
        members = {n: v for base in reversed(cls.__mro__) for n, v in vars(base).items()}
        return {name: value for name, value in members.items() if isinstance(value, FieldInfo)}

    def __new__(cls, *arguments: Any, **settings: Any) -> Self:
        # Not in __init__, which a subclass may replace.
        made = super().__new__(cls)
        for name, field in cls._own_fields().items():
            if not field.is_required():
                setattr(made, name, field.get_default(call_default_factory=True))
        return made

    def _take_settings(self, settings: dict[str, Any]) -> None:
        if unknown := settings.keys() - self._own_fields().keys():
            raise self._failure(f"has no setting '{min(unknown)}'")
        vars(self).update(settings)
        if lacking := self._own_fields().keys() - vars(self).keys():
            raise self._failure(f"needs the setting '{min(lacking)}'")

    def _failure(self, predicate: str) -> BadValueError:
        message = f"the {self._noun} '{self._kind or type(self).__name__}' {predicate}"
        return BadValueError(message, code="broken-plug-in")

    @contextmanager
    def _calling(self, method: str) -> Iterator[None]:
        """Any error names the plug-in and its line, but no folder, as a replay compares it."""
        try:
            yield
        except (Exception, SystemExit) as error:
            where = ""
            for frame, line in traceback.walk_tb(error.__traceback__):
                if frame.f_globals.get("__name__") == type(self).__module__:
                    where = f" ({PurePath(frame.f_code.co_filename).name}, line {line})"
            cause = f"{type(error).__name__}: {error}"
            raise self._failure(f"failed in {method}(){where}: {cause}") from error

    def _call_own(self, method: str, *arguments: Any) -> Any:
        with self._calling(method):
            return getattr(self, method)(*arguments)

    def _numbers(self, result: object) -> Floats:
        """What `step` returned."""
        with self._calling("step"):
            values = np.asarray(result)
        if values.dtype.kind not in "biuf":
            raise self._failure(f"must return real numbers from step(), not {result!r:.40}")
        return values.astype(float)
