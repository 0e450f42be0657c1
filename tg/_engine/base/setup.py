"""All that the engine is told before a run."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from tg._base.rules import RULES
from tg._files.scalars import Value

_SPOKEN_CHARACTERS_PER_S = 14


@dataclass(frozen=True)
class MediaFacts:
    seconds: float = 0.0
    aspect: float = 1.0  # Width over height.


class Inherited(NamedTuple):
    """A filter from an earlier run that this one continues."""

    decoder: str
    name: str
    filter: Any
    origin: str  # Where it is, in words.
    was_in_use: bool


@dataclass(frozen=True)
class Setup:
    seed: int = 0
    rate: int = 1000
    overrides: Mapping[str, Value] = field(default_factory=dict)
    bridges: Mapping[str, float] = field(default_factory=dict)  # Seconds, by input.
    input_kinds: Mapping[str, str] = field(default_factory=dict)  # Of the rig's inputs.
    client_inputs: Collection[str] = ()
    remote_decoders: Collection[str] = ()
    top_levels: Mapping[str, int] = field(default_factory=dict)  # By output line.
    safe_levels: Mapping[str, int] = field(default_factory=dict)  # Likewise; 0 if it is not listed.
    media: Mapping[str, MediaFacts] = field(default_factory=dict)  # By path, as the task writes it.
    speech_seconds: Mapping[str, float] = field(default_factory=dict)  # By phrase.
    filters: Mapping[str, Any] = field(default_factory=dict)  # Saved decoders, by path.
    inherited: Sequence[Inherited] = ()  # The oldest first.
    first_seed: int | None = None  # Of the first run, if this one continues it.
    rules: int = RULES  # Lower only in the replay of an older run.

    def speech_length(self, phrase: str) -> float:
        """Estimated for a phrase that could not be rendered before the run."""
        return self.speech_seconds.get(phrase, 0.3 + len(phrase) / _SPOKEN_CHARACTERS_PER_S)
