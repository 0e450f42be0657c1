"""A task: what the subject experiences."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, Literal

from pydantic import Field

from tg._base.problems import BadValueError
from tg._files.scalars import Value, is_number
from tg._model import fields, roles
from tg._model.kinds import Condition, Decoder, Event, Target, ordered_limits
from tg._model.settings import FieldFault, FormatVersion, Settings
from tg._model.trials import Trials

TASK_FORMAT = 1


class Workspace(Settings):
    """The plane in which targets lie. Its origin is the centre of the subject's screen."""

    width: fields.FixedSize = Field(40, description="The workspace's width, in `units`.")
    height: fields.FixedSize = Field(30, description="The workspace's height, in `units`.")
    units: Literal["cm", "mm", "m", "in", "deg", "px"] = Field(
        "cm", description="The unit of every position and size in the task."
    )
    background: fields.Color = Field("black", description="The colour of the screen.")


class Variable(Settings):
    """A number, truth value or text that expressions read and events set."""

    short_form_key = "value"
    value: fields.Constant = Field(description="The variable's value when the run starts.")
    min: fields.FixedNumber | None = Field(None, description="The variable's lower limit.")
    max: fields.FixedNumber | None = Field(None, description="The variable's upper limit.")

    def faults(self) -> Iterator[FieldFault]:
        yield from ordered_limits(self.min, self.max, "max")
        try:
            self.require_within_limits(self.value)
        except BadValueError as error:
            yield "value", f"the value {error}"

    @property
    def has_limits(self) -> bool:
        return self.min is not None or self.max is not None

    def limited(self, value: Value) -> Value:
        """The nearest value within the limits."""
        if not self.has_limits:
            return value
        if isinstance(value, str) or value != value:
            raise BadValueError(f"must be a number, as it has limits, not {roles.describe(value)}")
        if self.min is not None and value < self.min:
            return _tidy(self.min)
        return _tidy(self.max) if self.max is not None and value > self.max else value

    def require_within_limits(self, value: Value) -> None:
        limit = self.limited(value)
        if limit is not value and is_number(limit):
            bound = "least" if float(limit) > float(value) else "most"
            raise BadValueError(f"must be at {bound} {limit}, not {value}")


def _tidy(limit: float) -> float:
    return int(limit) if limit == int(limit) else limit


class Epoch(Settings):
    """One state of the task."""

    events: list[Event] = Field([], description="What happens, in order, on entering the epoch.")
    conditions: list[Condition] = Field(
        [], description="Conditions tested in order on each later tick. The first true one wins."
    )

    @property
    def starts_trial(self) -> bool:
        return any(event.starts_trial for event in self.events)


class Task(Settings):
    """A task file."""

    format: FormatVersion
    name: fields.Label = Field("", description="What people call the task.")
    workspace: Workspace = Field(default_factory=Workspace.model_construct)
    variables: dict[str, Variable] = Field({})
    trials: Trials | None = Field(None)
    targets: dict[str, Target] = Field({})
    decoders: dict[str, Decoder] = Field({})
    start: fields.EpochName = Field(description="The epoch that is entered at time 0.")
    epochs: dict[str, Epoch] = Field(description="The task's states, by name.")
    always: list[Condition] = Field(
        [], description="Conditions that are tested in every epoch, before the epoch's own."
    )
    layout: dict[str, Any] = Field({}, description="Where the editor draws each epoch.")

    def exits(self, epoch: str) -> list[Condition]:
        """The conditions that can end an epoch, in the order in which they are tested."""
        shared = [c for c in self.always if c.goto != epoch and epoch not in c.skip_in]
        return shared + self.epochs[epoch].conditions

    def following(self, epoch: str) -> list[str]:
        """The epochs that this one leads to, without `end`."""
        return [way.goto for way in self.exits(epoch) if way.goto in self.epochs]

    def preceding(self) -> defaultdict[str, list[str]]:
        """For each epoch, those that lead to it."""
        before = defaultdict(list)
        for epoch in self.epochs:
            for following in self.following(epoch):
                before[following].append(epoch)
        return before
