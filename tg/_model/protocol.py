"""A protocol: the steps of one visit, in order."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, ClassVar

from pydantic import Field

from tg._model import fields, roles
from tg._model.kinds import Describable, ordered_limits
from tg._model.settings import FieldFault, FormatVersion, Settings

PROTOCOL_FORMAT = 1
_File = Annotated[str, roles.PathRole(is_table=False)]
_Duration = Annotated[float, roles.FixedNumberRole(unit="s", positive=True, most=1e6)]


class Step(Describable):
    """One part of a visit."""

    family = "steps"
    tag = "step"
    noun = "step"
    leading_fields = ("name",)
    runs_task: ClassVar[bool] = False
    trains: ClassVar[bool] = False
    needs_text: ClassVar[bool] = False

    name: fields.Label = Field(description="The step's title, which no other step may have.")
    text: fields.Label = Field("", description="What the clinician reads during the step.")

    def words(self) -> str:
        return f"{self.name or '?'}  ({self.kind or '?'})"

    @property
    def countdown_s(self) -> float | None:
        """How long it lasts, if it only waits."""
        return None

    @property
    def limit_s(self) -> float | None:
        """The longest that it can take, if that is known."""
        return self.countdown_s

    @property
    def to_tick(self) -> Sequence[str]:
        return ()

    @property
    def exposed(self) -> Mapping[str, "Exposed"]:
        """The variables that the clinician may change."""
        return {}

    @property
    def starts_by_itself(self) -> bool:
        """Once the step before it is done."""
        return self.trains or self.countdown_s is not None

    @property
    def is_only_read(self) -> bool:
        return not (self.runs_task or self.starts_by_itself)


class Instructions(Step):
    """Text to read, or to read out."""

    needs_text = True

    def faults(self) -> Iterator[FieldFault]:
        if not self.text.strip():
            yield "", "instructions need 'text'"


class Item(Settings):
    """One thing to tick. Plain text stands for `text`."""

    short_form_key = "text"
    text: fields.Label = Field(description="What the clinician confirms by ticking the item.")

    @property
    def name(self) -> str:
        return self.text


class Checklist(Step):
    """A list of items to tick. Each item left unticked is recorded as a deviation."""

    items: list[Item] = Field(description="The items to tick, in the order shown.")

    @property
    def to_tick(self) -> Sequence[str]:
        return [item.text for item in self.items]

    def faults(self) -> Iterator[FieldFault]:
        if not self.items:
            yield "items", "list one item or more"


class StartValue(Settings):
    """A variable's first value in one step. A plain value stands for `value`."""

    short_form_key = "value"
    value: fields.Constant = Field(description="The first value, in place of the task's own.")


class Exposed(Settings):
    """A variable that the clinician may change. Plain text stands for `label`."""

    short_form_key = "label"
    label: fields.Label = Field(description="The label that the clinician sees, with its unit.")
    min: fields.FixedNumber | None = Field(
        None, description="The least value that the clinician may set. By default the task's."
    )
    max: fields.FixedNumber | None = Field(
        None, description="The greatest value that the clinician may set. By default the task's."
    )

    def faults(self) -> Iterator[FieldFault]:
        yield from ordered_limits(self.min, self.max, "max")


class RunTask(Step):
    """A run of a task, with a run folder of its own. It gets the filters of earlier steps."""

    runs_task = True
    file: _File = Field(description="The task file, relative to the protocol's folder.")
    time_limit: _Duration | None = Field(None, description="The run's time limit, pauses included.")
    values: dict[str, StartValue] = Field(
        {}, alias="set", description="First values of variables. They override those from `carry`."
    )
    expose: dict[str, Exposed] = Field({}, description="The variables that the clinician may set.")
    carry: list[fields.Label] = Field(
        [], description="Variables whose last values become their first values in later tasks."
    )

    @property
    def limit_s(self) -> float | None:
        return self.time_limit

    @property
    def exposed(self) -> Mapping[str, Exposed]:
        return self.expose


class Rest(Step):
    """A countdown, in which nothing is recorded."""

    duration: _Duration = Field(description="How long the rest lasts, not counting pauses.")

    @property
    def countdown_s(self) -> float:
        return self.duration


class TrainStep(Step):
    """Build a filter from the blocks that earlier steps collected, for later steps to use."""

    trains = True
    decoder: fields.Label = Field(
        description="The decoder to train, with the settings of the next task that has it."
    )
    sources: list[fields.Label] = Field(
        alias="from", description="The names of the earlier task steps whose data is used."
    )
    blocks: list[fields.Label] | None = Field(
        None, description="The blocks of `sources` to train on. By default all."
    )
    least_score: fields.FixedNumber | None = Field(
        None, description="The least cross-validated score at which the filter is used."
    )

    def faults(self) -> Iterator[FieldFault]:
        if not self.sources:
            yield "from", "name one step or more"


class Protocol(Settings):
    """A protocol file."""

    format: FormatVersion
    name: fields.Label = Field(description="What people call the protocol.")
    rig: _File = Field(description="A real visit's rig file, relative to the protocol's folder.")
    practice_rig: _File | None = Field(
        None, description="The rig file for practice. By default `rig`, with simulated hardware."
    )
    steps: list[Step] = Field([], description="The steps of a visit, in order.")

    @property
    def task_steps(self) -> dict[int, RunTask]:
        """By their index, from 0."""
        return {i: step for i, step in enumerate(self.steps) if isinstance(step, RunTask)}

    @property
    def training_steps(self) -> dict[int, TrainStep]:
        return {i: step for i, step in enumerate(self.steps) if isinstance(step, TrainStep)}
