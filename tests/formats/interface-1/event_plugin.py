"""The event that the first release's manual gave as its example."""

from pydantic import Field

from tg._model import fields
from tg._model.kinds import Event


class Double(Event):
    """Double a variable."""

    variable: fields.VariableName = Field(description="The variable.")

    def bind(self, world):
        def act():
            world.assign(self.variable, 2 * world.variables[self.variable])
            return self.variable  # For events.tsv.

        return act
