"""Choosing units by name and by rate. Checking a task imports this, so it imports no numpy."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import Field

from tg._base.arrivals import Unit
from tg._base.problems import BadValueError
from tg._files.scalars import Value, spell
from tg._model import roles
from tg._model.settings import Settings

UnitName = tuple[int, int | None]  # A channel, and one of its units or all of them.


@dataclass(frozen=True)
class UnitRole(roles.Role):
    def parse(self, written: Any) -> UnitName:
        text = spell(written) if isinstance(written, Value) else ""
        match = re.fullmatch(r"(\d{1,9})(?::(\d{1,9}))?", text)
        if not match:
            raise BadValueError(
                f"must be a channel, as in 12, or a unit, as in 12:1, not {roles.describe(written)}"
            )
        return int(match[1]), None if match[2] is None else int(match[2])


def _is_named(unit: Unit, names: list[UnitName]) -> bool:
    return unit in names or (unit[0], None) in names


class Units(Settings):
    """Which units a filter is built on. A plain list stands for `only`."""

    short_form_key = "only"
    min_rate: Annotated[float, roles.FixedNumberRole(unit="Hz", least=0)] = Field(
        0, description="Leave out units whose rate in the training data is below this."
    )
    only: list[Annotated[Any, UnitRole()]] | None = Field(
        None, description="Use only these channels (12) or units (12:1)."
    )
    leave_out: list[Annotated[Any, UnitRole()]] = Field(
        [], alias="except", description="Leave out these channels (12) or units (12:1)."
    )

    def lacking(self, units: Collection[Unit] | None) -> list[str]:
        """Those named under `only` that are not among these."""
        if units is None:
            return []
        there = {*units, *((channel, None) for channel, _ in units)}
        return [_spell(name) for name in self.only or () if name not in there]

    def allows(self, unit: Unit) -> bool:
        is_wanted = self.only is None or _is_named(unit, self.only)
        return is_wanted and not _is_named(unit, self.leave_out)


def units_named(name: UnitName, there: Collection[Unit] | None, lack: str) -> list[Unit]:
    """Among those of the source, if they are known. `lack` words the refusal of an unknown one."""
    channel, unit = name
    if there is None:
        if unit is None:
            raise BadValueError(f"{channel} under 'units' needs its unit, as in {channel}:1")
        return [(channel, unit)]
    if not (found := sorted(other for other in there if _is_named(other, [name]))):
        raise BadValueError(f"the neural source {lack} {_spell(name)}", code="unknown-unit")
    return found


def _spell(name: UnitName) -> str:
    return str(name[0]) if name[1] is None else f"{name[0]}:{name[1]}"


def spell_units(units: list[Unit]) -> str:
    listed = ", ".join(map(_spell, units[:6]))
    return listed + (f" and {len(units) - 6} more" if len(units) > 6 else "")
