"""What clients may change while a protocol runs."""

from collections.abc import Mapping
from typing import Any

from runner._setup.plan import Plan
from tg._base.problems import BadValueError


def require_no_protocol(plan: Plan, method: str) -> None:
    if plan.options.exposed is not None:
        raise BadValueError(f"this run is a step of a protocol, so '{method}' is refused")


def require_exposed(plan: Plan, values: Mapping[str, Any]) -> None:
    """For values that the task itself allows. Raises BadValueError."""
    if (exposed := plan.options.exposed) is None:
        return
    for name, value in values.items():
        if name in exposed:
            try:
                exposed[name].require_within_limits(value)
            except BadValueError as error:
                raise BadValueError(f"in this protocol, '{name}' {error}") from None
        elif name in plan.loaded.variables or name.split(".")[0] not in plan.setup.client_inputs:
            hint = f"It exposes only {', '.join(exposed)}." if exposed else "It exposes nothing."
            raise BadValueError(f"the protocol does not let '{name}' be changed", hint)
