"""The base of every declaration, and what can be learnt from one."""

import inspect
import types
import typing
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr, TypeAdapter

from tg._base import registry
from tg._base.problems import Address
from tg._expressions.syntax import Expression
from tg._model.fields import Label
from tg._model.roles import FixedNumberRole, NameRole, Referent, Role, SourceRole

if typing.TYPE_CHECKING:
    from tg._model.loading import LoadedTask
    from tg._model.task import Task

# The key at fault ("" for the whole item) and what is wrong.
FieldFault = tuple[str, str]
_FORMAT_FIELD = Field(description="The version of the file's format. Write `format: 1`.")
FormatVersion = Annotated[int, FixedNumberRole(least=1, whole=True), _FORMAT_FIELD]
_RENAMED_HOOKS = {
    "misfits": "check_against",
    "doubts": "warn_against",
    "rig_misfits": "check_against_rig",
    "rig_doubts": "rig_warnings",
}
_NOT_READ = "epoch", "line", "sound"


class Settings(BaseModel):
    """One item of a task or rig file."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    leading_fields: ClassVar[tuple[str, ...]] = ()  # Inherited ones that forms show first.
    # What the editor puts in a new one, besides its required fields. None asks it to choose.
    first_values: ClassVar[tuple[tuple[str, Any], ...]] = ()
    exclusive_keys: ClassVar[tuple[str, ...]] = ()  # A form lets one of these replace the others.
    short_form_key: ClassVar[str] = ""  # The key for which a plain value stands, if one does.
    # Whether a field that reads a lost signal has no value, even if NaN would give it one.
    needs_valid_signals: ClassVar[bool] = False
    assigns: ClassVar[bool] = False  # It gives the variable that it names its expressions' value.

    note: Label = Field("", description="A remark for people. TG ignores it.")

    _address: Address = PrivateAttr(())
    _is_broken: bool = PrivateAttr(False)

    def __init_subclass__(cls, **options: Any) -> None:
        """A plug-in may override or call a hook by its first name."""
        super().__init_subclass__(**options)
        for first, present in _RENAMED_HOOKS.items():
            if hook := vars(cls).get(first) or vars(cls).get(present):
                setattr(cls, first, hook)
                setattr(cls, present, hook)

    @property
    def address(self) -> Address:
        address: Address = self._private("_address")
        return address

    def _private(self, name: str) -> Any:
        # Pydantic's own way to a private attribute is ten times slower, and checking needs many.
        return self.__pydantic_private__[name]  # type: ignore[index]

    @property
    def is_broken(self) -> bool:
        """Whether it had errors. Its fields may then be None, and it is never run."""
        return bool(self._private("_is_broken"))

    @classmethod
    def expand(cls, written: Any) -> Any:
        """Turn a short form, such as `hits: 0`, into the full mapping."""
        is_short = cls.short_form_key and not isinstance(written, dict)
        return {cls.short_form_key: written} if is_short else written

    @classmethod
    def unfit_keys(cls, written: Mapping[str, Any], address: Address) -> set[str]:
        """Keys that a form leaves out, as they mean nothing beside the others or at that place."""
        return set()

    @classmethod
    def with_new_key(cls, written: dict[str, Any], key: str) -> dict[str, Any]:
        """What a form writes, given the mapping to which it has just added `key`."""
        return written

    @classmethod
    def item_after(cls, earlier: list[dict[str, Any]]) -> dict[str, Any] | None:
        """What a form adds to a list of these, if that depends on those before."""
        return None

    @classmethod
    def summary(cls) -> str:
        return " ".join(inspect.cleandoc(cls.__doc__ or "").split())

    def faults(self) -> Iterator[FieldFault]:
        """What is wrong between fields that are each valid."""
        return iter(())

    def check_against(self, task: "Task") -> Iterator[FieldFault]:
        """What is wrong between this item, which is valid in itself, and the rest of its task."""
        return iter(())

    def warn_against(self, loaded: "LoadedTask") -> Iterator[FieldFault]:
        """Like `check_against`, for what is probably a mistake but can be run."""
        return iter(())

    misfits: ClassVar = check_against
    doubts: ClassVar = warn_against

    @classmethod
    @cache
    def has_role(cls, role: Role) -> bool:
        return any(spec.role == role for spec in field_specs(cls).values())

    @classmethod
    def suits(cls, decoder: Any) -> bool:
        """Whether the editor should offer this decoder first, in a field that names one."""
        return True

    def names_of(self, *referents: Referent) -> list[str]:
        """The names of such things, as of targets, in its own fields."""
        roles = [NameRole(referent) for referent in referents]
        return [use.value for use in uses(self) if use.role in roles]

    def one_of(self, *attributes: str) -> Iterator[FieldFault]:
        given = [name for name in attributes if getattr(self, name) is not None]
        if len(given) != 1:
            listed = " or ".join(f"'{name}'" for name in attributes)
            yield (given[1], f"give only one of {listed}") if given else ("", f"give {listed}")


class Kind(Settings):
    """An item that names its own class, as `{do: show}` does."""

    family: ClassVar[str]  # The entry-point group, after "tg.".
    tag: ClassVar[str]  # The key that names the kind.
    noun: ClassVar[str]
    default_kind: ClassVar[str | None] = None

    _kind: str = PrivateAttr("")

    @property
    def kind(self) -> str:
        return str(self._private("_kind"))

    @classmethod
    def as_kind(cls) -> "type[Kind]":
        """The declaration that a registered class stands for. A filter makes one of its own."""
        return cls

    @classmethod
    def declaration_faults(cls) -> Iterator[str]:
        """Why `register` must refuse the class."""
        base: Any = next(b for b in cls.__mro__ if not registry.is_plug_in(b.__module__))
        for name, field in cls.model_fields.items():
            own = base.model_fields.get(name)
            if hasattr(base, name) or name == base.tag or (own and own.alias != field.alias):
                yield f"the field '{name}' of {cls.__name__} needs another name, as TG uses this"

    @classmethod
    def kinds(cls) -> list[str]:
        return registry.names(cls.family)

    @classmethod
    def class_of(cls, kind: object) -> "type[Kind] | None":
        if isinstance(kind, str) and registry.is_installed(cls.family, kind):
            found: type[Kind] = registry.load(cls.family, kind)
            return found
        return None


@dataclass(frozen=True)
class FieldSpec:
    """One field of a declaration, as the loader, checker, editor and reference see it."""

    attribute: str
    key: str  # In the file. It differs where that is a word of Python's, such as `for`.
    container: Literal["list", "map"] | None
    nested: type[Settings] | None  # Of the field, or of each item in its container.
    role: Role | None  # Likewise.
    choices: tuple[str, ...]
    required: bool
    default: Any
    help: str
    value_type: Any
    adapter: TypeAdapter[Any] | None  # For a field with no role that is not nested.


@cache
def field_specs(declaration: type[Settings]) -> dict[str, FieldSpec]:
    """By attribute: a kind's own fields first, then those it inherits, the note last."""
    if not declaration.__pydantic_fields_complete__:
        declaration.model_rebuild()
    fields = declaration.model_fields
    declared = (name for base in declaration.__mro__ for name in inspect.get_annotations(base))
    names = dict.fromkeys((*declaration.leading_fields, *declared))
    order = sorted((n for n in names if n in fields), key=lambda n: not fields[n].is_required())
    return {name: _spec(name, fields[name]) for name in order}


def _spec(attribute: str, info: Any) -> FieldSpec:
    annotation = _without_none(info.rebuild_annotation())
    container: Literal["list", "map"] | None = None
    if typing.get_origin(annotation) in (list, dict):
        container = "list" if typing.get_origin(annotation) is list else "map"
        annotation = typing.get_args(annotation)[-1]
    marks = typing.get_args(annotation)[1:] if typing.get_origin(annotation) is Annotated else ()
    role = next((mark for mark in marks if isinstance(mark, Role)), None)
    is_nested = isinstance(annotation, type) and issubclass(annotation, Settings)
    return FieldSpec(
        attribute=attribute,
        key=info.alias or attribute,
        container=container,
        nested=annotation if is_nested else None,
        role=role,
        choices=typing.get_args(annotation) if typing.get_origin(annotation) is Literal else (),
        required=info.is_required(),
        default=None if info.is_required() else info.get_default(call_default_factory=True),
        help=info.description or "",
        value_type=annotation,
        adapter=None if role or is_nested else _adapter(annotation),
    )


@cache
def _adapter(annotation: Any) -> TypeAdapter[Any]:
    return TypeAdapter(annotation)


def _without_none(annotation: Any) -> Any:
    if typing.get_origin(annotation) in (typing.Union, types.UnionType):
        options = [option for option in typing.get_args(annotation) if option is not type(None)]
        if len(options) == 1:
            return options[0]
    return annotation


def entries(item: Settings, spec: FieldSpec) -> Iterator[tuple[Address, Any]]:
    """The address and value of the field, or of each item in it. Nothing if it is not set."""
    value = getattr(item, spec.attribute)
    if value is None:
        return
    address = (*item.address, spec.key)
    if spec.container is None:
        yield address, value
    else:
        for key, entry in value.items() if spec.container == "map" else enumerate(value):
            yield (*address, key), entry


def walk(item: Settings) -> Iterator[Settings]:
    """The item and everything nested in it."""
    yield item
    for spec in field_specs(type(item)).values():
        if spec.nested:
            for _, child in entries(item, spec):
                yield from walk(child)


@dataclass(frozen=True)
class Use:
    """One value with a role, somewhere in a file."""

    item: Settings
    spec: FieldSpec
    role: Role
    address: Address
    value: Any

    def names_read(self) -> Iterator[str]:
        """Of the targets, inputs, decoders and variables that it names, also in expressions."""
        if isinstance(self.role, SourceRole):
            yield from self.value if isinstance(self.value, tuple) else [self.value]
        elif isinstance(self.role, NameRole) and self.role.refers_to not in _NOT_READ:
            yield self.value
        for expression in self.role.expressions(self.value):
            yield from (*expression.names, *(owner for owner, _ in expression.fields))


def uses(item: Settings) -> Iterator[Use]:
    """The item's own values that have a role; not those of items nested in it."""
    for spec in field_specs(type(item)).values():
        if spec.role:
            for address, value in entries(item, spec):
                yield Use(item, spec, spec.role, address, value)


def expressions_in(items: Iterable[Settings]) -> list[Expression]:
    """Those of the items' own fields."""
    return [e for item in items for use in uses(item) for e in use.role.expressions(use.value)]
