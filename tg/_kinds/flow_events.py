"""Events that act on variables, trials and the log."""

from pydantic import Field

from tg._engine.state.world import EngineWorld
from tg._expressions.compiler import as_read
from tg._files.scalars import Value
from tg._model import fields
from tg._model.kinds import Action, Event
from tg._model.settings import expressions_in


class Set(Event):
    """Give a variable a value. A value beyond the variable's limits is held at the limit."""

    needs_valid_signals = False
    assigns = True
    is_previewed = True
    wording = "set {variable} = {value}"
    variable: fields.VariableName = Field(description="The variable to set.")
    value: fields.Formula = Field(
        description="The new value, as an expression, so text needs its own quotes."
    )

    def bind(self, world: EngineWorld) -> Action:
        read, missing = world.reader(self, "value"), world.missing
        expressions = expressions_in([self])
        is_tally = any(as_read(self.variable) in expression.names for expression in expressions)

        def act() -> str:
            before = missing.lost_reads
            value = read()
            cause = missing.cause(expressions, before)
            if is_tally and (cause == "lost-signal" or (cause and value != value)):
                # Left out, so that one dropout does not spoil a total for the rest of the run.
                raise missing.error((*self.address, "value"), cause, expressions)
            world.assign(self.variable, value, missing=cause)
            return self.variable

        return act


class StartTrial(Event):
    """Load the next row of `trials` into variables. With no row left, end the run."""

    is_command = True
    drives_outputs = False
    starts_trial = True

    def bind(self, world: EngineWorld) -> Action:
        def act() -> Value | None:
            world.is_out_of_trials = not world.trials.start()
            return None if world.is_out_of_trials else world.trials.number

        return act


class EndTrial(Event):
    """Write the trial's row of trials.tsv. Outside a trial it does nothing."""

    is_command = True
    needs_valid_signals = False
    drives_outputs = False
    ends_trial = True
    wording = "end trial: {outcome}"
    outcome: fields.Text = Field(description="The trial's outcome, such as `hit` or `miss`.")

    @property
    def trial_outcome(self) -> str:
        return self.outcome

    def bind(self, world: EngineWorld) -> Action:
        read = world.reader(self, "outcome")

        def act() -> str | None:
            if not world.trials.is_open:
                return None
            outcome: str = read()
            world.trials.end(outcome)
            return outcome

        return act


class Marker(Event):
    """Write a row of the kind `marker` to events.tsv."""

    is_command = True
    needs_valid_signals = False
    drives_outputs = False
    wording = "mark {text}"
    text: fields.Text = Field(description="The row's `name` in events.tsv.")
    value: fields.Formula | None = Field(None, description="The row's `value` in events.tsv.")

    def bind(self, world: EngineWorld) -> Action:
        text, value = world.reader(self, "text"), world.reader(self, "value")

        def act() -> str:
            name: str = text()
            world.log("marker", name, value())
            return name

        return act
