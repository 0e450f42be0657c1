"""The public base of a lab's own feature, and how the pipeline calls one."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from decoders._filters.arrays import Floats, positive
from decoders._filters.plug_ins import PlugIn


class Feature(PlugIn):
    """The base of a streaming feature. Write `step`, and `reset` if it has memory.

    With `@register("name")` a subclass is `features: {type: name}` in a task's decoder. TG then
    chooses, references and notches the channels, cuts the bins, and z-scores, saves and replays
    the results. A class attribute such as `lag: int = Field(1, description="...")` is a setting:
    a key in the task and the editor's form, read as `self.lag`.

    Args:
        rate: Samples a second.
        bin_width: The length of a bin, in seconds.
        settings: The subclass's own.

    Attributes:
        bands: For several values a channel, the lower and upper edge of each in Hz. Set it in the
            class or in `reset`. The lower edge names the value, as in the unit 12:70.
        delay: By how many seconds the signal that a result describes lags its bin. By default 0.
    """

    bands: Sequence[tuple[float, float]] = ()
    delay = 0.0

    _noun = "feature"
    _declarer = "decoders._kinds.plug_ins:declare_feature"

    def __init__(
        self, rate: float | None = None, *, bin_width: float | None = None, **settings: Any
    ) -> None:
        # In a task both are in place by now, so a subclass's own __init__ need not pass them on.
        self.rate: float = positive(rate or vars(self).get("rate"), "rate")
        self.bin_width: float = positive(bin_width or vars(self).get("bin_width", 0.05), "the bin")
        self._take_settings(settings)

    def reset(self) -> None:
        """Forget the stream. TG calls it before the first `step`."""

    def step(self, block: Any) -> Any:
        """Take one bin of the signal, and return its features.

        Args:
            block: Floats shaped (samples, channels), in the source's units. NaN marks samples
                that are missing, flat or clipped.

        Returns:
            An array shaped (channels,), or with `bands` (channels, bands), in which NaN marks
            what is unknown. None gives no row for this bin, as while a window fills.
        """
        raise NotImplementedError("a feature must define step(block)")


class FeatureEstimator:
    """Runs a `Feature` in a pipeline, and checks all that it gives."""

    def __init__(
        self, cls: type[Feature], kind: str, rate: float, bin_s: float, settings: dict[str, Any]
    ) -> None:
        self._feature = made = cls.__new__(cls)
        made._kind = kind
        Feature.__init__(made, rate, bin_width=bin_s, **settings)
        made._call_own("__init__")
        made._call_own("reset")
        try:
            self.bands = [(float(low), float(high)) for low, high in made.bands] or [(0, rate / 2)]
            self.delay_s = positive(made.delay + bin_s / 2, "delay")
            is_distinct = len({int(low) for low, _ in self.bands}) == len(self.bands)
        except (TypeError, ValueError, OverflowError):
            raise made._failure(
                "must have pairs of Hz as 'bands', and seconds as 'delay'"
            ) from None
        if not is_distinct:
            raise made._failure("must have 'bands' whose lower edges differ in whole Hz")

    def add(self, samples: Floats) -> Floats | None:
        feature, shape = self._feature, (samples.shape[1], len(self.bands))
        result = feature._call_own("step", samples)
        if result is None:
            return None
        values = feature._numbers(result)
        if shape not in (values.shape, (*values.shape, 1)):
            wanted = shape if shape[1] > 1 else shape[:1]
            raise feature._failure(
                f"must return the shape {wanted} from step(), not {values.shape}:"
                " a value for each channel and each of its 'bands'"
            )
        return np.reshape(values, shape)
