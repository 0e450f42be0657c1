"""What a decoder declares about itself. Nothing outside its module asks which decoder it is."""

from typing import Any, Literal, NamedTuple


class DecoderTraits(NamedTuple):
    """What a decoder takes and gives, with its settings as they are."""

    gives: Literal["position", "velocity", "goal", "class"]  # A velocity is then integrated.
    axes: tuple[str, ...] = ()  # Of its output. A class has none.
    variables: tuple[str, ...] = ()  # None, or one for each axis, which receives its value.
    features: Any = None  # The declaration of the features that it reads in place of spikes.
    bin_s: float | None = None  # How often its output is renewed, if it reads a stream of bins.
    window_s: tuple[float, float] | None = None  # Or else what it reads around an event.
    is_trained: bool = False  # From blocks of data.
    train_on: str | None = None  # The target from which it learns.
    toward: str | None = None  # The target that assistance steers to.
    assist: float | str = 0  # The computer's share of the control, as written.
    can_refit: bool = False
    can_adapt: bool = False

    @property
    def takes(self) -> Literal["spikes", "samples"]:
        return "samples" if self.features else "spikes"

    @property
    def feature_recipe(self) -> dict[str, Any] | None:
        """All that decides the value of its features, as plain data."""
        return self.features.recipe(self.bin_s) if self.features else None
