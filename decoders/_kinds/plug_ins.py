"""Makes the declaration of a `Filter` or `Feature`: TG's keys, and a key for each of its fields."""

import inspect
from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from pydantic import Field, create_model

from decoders._kinds.decoders import Learnt
from decoders._kinds.features import Features
from tg._engine.state.world import EngineWorld
from tg._model.decoding import DecoderTraits
from tg._model.settings import FieldFault, Kind, field_specs, uses

if TYPE_CHECKING:
    from decoders.features._pipeline import Estimator


class PlugInDecoder(Learnt):
    implementation: ClassVar[Any]
    control: Literal["position", "velocity"] = Field(
        "position", description="What is decoded. A velocity is integrated into a position."
    )

    @property
    def traits(self) -> DecoderTraits:
        return super().traits._replace(gives=self.control, can_refit=self.control == "velocity")

    @classmethod
    def filter_class(cls) -> Any:
        return cls.implementation

    def filter_settings(self, world: EngineWorld) -> dict[str, Any]:
        """An expression is read when training starts."""
        settings: dict[str, Any] = {"control": self.control}
        for name in self.implementation._own_fields():
            written, values = getattr(self, name), [read() for read in world.readers(self, name)]
            match None if written is None else field_specs(type(self))[name].container:
                case "list":
                    settings[name] = values
                case "map":
                    settings[name] = dict(zip(written, values, strict=True))
                case None:
                    settings[name] = values[0] if values else None
        return settings


class PlugInFeatures(Features):
    implementation: ClassVar[Any]
    log: bool = Field(False, description="Give the logarithm of each value, to base 10.")

    def faults(self) -> Iterator[FieldFault]:
        yield from super().faults()
        for use in uses(self):
            if use.role.expressions(use.value):
                yield use.spec.key, f"'{use.spec.key}' must be a constant, as in every feature"

    def estimator(self, rate: float, bin_s: float) -> "Estimator":
        from decoders.features._feature import FeatureEstimator

        settings = {name: getattr(self, name) for name in self.implementation._own_fields()}
        return FeatureEstimator(self.implementation, self.kind, rate, bin_s, settings)


def declare_filter(cls: Any) -> type[Kind]:
    return _declare(cls, PlugInDecoder, ("bin_width", "fit", "step", "arrays", "restore"))


def declare_feature(cls: Any) -> type[Kind]:
    return _declare(cls, PlugInFeatures, ("bin_width", "bin", "rate", "bands", "delay", "step"))


@cache
def _declare(cls: Any, base: type[Kind], reserved: tuple[str, ...]) -> type[Kind]:
    fields: dict[str, Any] = {}
    for name, field in cls._own_fields().items():
        setting = f"the setting '{name}' of {cls.__name__}"
        if hasattr(base, name) or {name, field.alias} & {*base.model_fields, *reserved, base.tag}:
            raise TypeError(f"{setting} needs another name, as TG uses this one")
        owner = next(other for other in cls.__mro__ if name in vars(other))
        if name not in (annotations := inspect.get_annotations(owner, eval_str=True)):
            raise TypeError(f"{setting} needs a type, as in '{name}: float = Field(...)'")
        fields[name] = annotations[name], field
    made: Any = create_model(
        cls.__name__, __base__=base, __module__=cls.__module__, __doc__=cls.__doc__, **fields
    )
    made.__qualname__ = f"{cls.__qualname__}._declaration"  # Where pickle finds it.
    made.implementation = cls
    return made  # type: ignore[no-any-return]
