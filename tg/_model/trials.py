"""What a task says about its trials."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from tg._base.problems import Address, BadValueError
from tg._base.wording import free_name
from tg._files.scalars import Value, is_number
from tg._model import fields, roles
from tg._model.kinds import ordered_limits
from tg._model.settings import FieldFault, Settings

Row = dict[str, Value]


class LevelsRole(roles.Role):
    def parse(self, written: Any) -> list[Value]:
        levels = written if isinstance(written, list) else [written]
        if not levels:
            raise BadValueError("must list at least one level")
        for level in levels:
            roles.Role.parse(self, level)
        return list(levels)  # With their spelling.


class RowRole(roles.Role):
    def parse(self, written: Any) -> Row:
        if not isinstance(written, dict) or not all(isinstance(v, Value) for v in written.values()):
            raise BadValueError("must give each variable one value, as in {angle: 90, cue: left}")
        return dict(written)


class WeightsRole(roles.Role):
    def parse(self, written: Any) -> str | list[float]:
        if isinstance(written, str):
            return written
        if not isinstance(written, list) or not all(map(is_number, written)):
            raise BadValueError("must be a column's name, or a list with a number for each row")
        return [float(weight) for weight in written]


class RowSet(Settings):
    """Rows of values, and how to go through them."""

    exclusive_keys = "factors", "rows", "table"
    first_values = (("factors", {"angle": [0, 90, 180, 270]}),)

    factors: dict[str, Annotated[list[Value], LevelsRole()]] | None = Field(
        None, description="Each variable's levels. They are crossed, the last varying fastest."
    )
    rows: list[Annotated[Row, RowRole()]] | None = Field(
        None, description="The rows, each of which gives values to variables."
    )
    table: fields.TableFile | None = Field(None, description="A CSV, TSV or XLSX file of the rows.")
    repeats: Annotated[float | str, roles.NumberRole(least=1, whole=True, endless="forever")] = (
        Field(1, description="How many times to go through the rows, or `forever`.")
    )
    order: Literal["sequential", "shuffled", "random"] = Field(
        "sequential",
        description="The rows' order. `shuffled` is per repeat; `random` is with replacement.",
    )
    weights: Annotated[str | list[float], WeightsRole()] | None = Field(
        None, description="A column or list of each row's copies, or of its chance if `random`."
    )


class Block(RowSet):
    """A stretch of trials with rows of its own."""

    name: fields.Label = Field(description="The block's name, which the variable `block` holds.")

    def faults(self) -> Iterator[FieldFault]:
        return self.one_of(*self.exclusive_keys)

    @classmethod
    def item_after(cls, earlier: list[dict[str, Any]]) -> dict[str, Any] | None:
        """All blocks must have the same columns."""
        name = free_name("block", [block.get("name") for block in earlier])
        return earlier[-1] | {"name": name} if earlier else None


class Staircase(Settings):
    """An up-down staircase. Its level goes into the variable of the same name."""

    start: fields.Number = Field(description="The staircase's first level.")
    steps: list[fields.Number] = Field(
        description="The step size, or a list with one for each reversal so far; the last repeats."
    )
    down: fields.Count = Field(2, description="This many successes in a row lower the level.")
    up: fields.Count = Field(1, description="This many failures in a row raise the level.")
    success: list[fields.Label] = Field(["hit"], description="Outcomes that count as successes.")
    failure: list[fields.Label] = Field(["miss"], description="Outcomes that count as failures.")
    scale: Literal["linear", "log"] = Field(
        "linear", description="Whether a step is a difference or a factor."
    )
    min: fields.Number | None = Field(None, description="The staircase's lowest level.")
    max: fields.Number | None = Field(None, description="The staircase's highest level.")
    reversals: fields.Count | None = Field(
        None, description="The number of reversals after which the staircase is finished."
    )
    counts_if: fields.Flag = Field(
        True, alias="if", description="A trial counts only if this expression is true at its end."
    )

    def faults(self) -> Iterator[FieldFault]:
        yield from ordered_limits(self.min, self.max, "max")
        if not self.steps:
            yield "steps", "give at least one step"
        if self.scale == "log" and any(not isinstance(s, str) and s <= 0 for s in self.steps):
            yield "steps", "on a log scale, steps are factors above 0"
        if both := set(self.success) & set(self.failure):
            yield "failure", f"'{min(both)}' is both a success and a failure"


class Trials(RowSet):
    """The rows that `start_trial` loads."""

    leading_fields = ("factors", "rows", "table", "repeats", "order", "weights")

    blocks: list[Block] | None = Field(
        None, description="Blocks, in place of rows. `repeats` and `order` then apply to blocks."
    )
    max_in_a_row: fields.Count | None = Field(
        None, description="The most times that the same row may come in a row."
    )
    same: list[fields.Label] = Field(
        [], description="The columns that make two rows the same. By default, all of them."
    )
    repeat_on: list[fields.Label] = Field([], description="Outcomes whose row is queued again.")
    repeat_at: Literal["last", "once"] = Field(
        "last", description="Whether a repeated row comes last in its block or at once."
    )
    repeat_limit: Annotated[float | str, roles.NumberRole(least=0, whole=True)] | None = Field(
        None, description="The most times that one row is queued again."
    )
    staircases: dict[str, Staircase] = Field({})

    @classmethod
    def unfit_keys(cls, written: Mapping[str, Any], address: Address) -> set[str]:
        return set(cls.exclusive_keys if written.get("blocks") else ())

    @classmethod
    def with_new_key(cls, written: dict[str, Any], key: str) -> dict[str, Any]:
        """The rows that were there become the first block."""
        if key != "blocks":
            return written
        own = {k: written[k] for k in RowSet.model_fields if k in written and k != "note"}
        rest = {k: value for k, value in written.items() if k not in own}
        block = {"name": written[key][0]["name"], **own}
        return rest | {key: [block]} if own.keys() & cls.exclusive_keys else rest

    def faults(self) -> Iterator[FieldFault]:
        sources = (*self.exclusive_keys, "blocks")
        if not self.staircases or any(getattr(self, name) is not None for name in sources):
            yield from self.one_of(*sources)
        if self.blocks == []:
            yield "blocks", "give at least one block"
        if self.blocks and self.weights is not None:
            yield "weights", "with blocks, give 'weights' in each block"
