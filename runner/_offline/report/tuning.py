"""The section on how units' rates go with movement."""

import math

import numpy as np

from decoders._filters.tuning import SECTORS
from runner._offline.report.charts import BLUE, Chart
from runner._offline.report.markup import Html, absent, join, left_out, method, row_of, table, tag
from runner._offline.report.study import Study
from runner._offline.report.tuning_fit import BIN_S, FEWEST_MOVING_BINS, BinnedMovement, UnitFit
from runner._offline.report.values import NOTHING
from tg._base.wording import counted

_SIGNIFICANT, _MOST_CURVES, _MOST_ROWS = 0.01, 8, 256


def tuning(study: Study, units: str) -> Html:
    movement = study.movement
    if next(iter(study.run.spikes), None) is None:
        has_signals = any(study.run.path.glob("signals/*.json"))
        return absent("the run has no spikes" + "; tg analyze maps field potentials" * has_signals)
    binned = BinnedMovement(movement)
    if binned.moving_bins < FEWEST_MOVING_BINS:
        seen, needed = binned.moving_bins * BIN_S, FEWEST_MOVING_BINS * BIN_S
        moved = f"'{movement.name}' moved the cursor for {seen:g} s"
        moved = moved if movement.name else "nothing moved"
        why = "; brain control does not count" * bool(study.design.decoders)
        return absent(f"tuning needs {needed:g} s of movement, and {moved}{why}")
    if not (fits := sorted(binned.fit_units(study.run.spikes), key=lambda unit: -unit.r_squared)):
        return absent("no spike fell in the time for which there are positions")
    tuned = [unit for unit in fits if unit.p < _SIGNIFICANT]
    lead = (
        f"{len(tuned)} of {counted(len(fits), 'unit')} that fired are tuned to the velocity of "
        f"'{movement.name}' (p < {_SIGNIFICANT}), in {binned.used_bins * BIN_S:,.0f} s of data."
    )
    headings = ["Unit", "Rate (spikes/s)", "Preferred direction", f"Depth (spikes/{units})", "R²"]
    rows = [_row(unit) for unit in fits[:_MOST_ROWS]]
    half = math.ceil(len(rows) / 2) if len(rows) > 12 else len(rows)
    halves = filter(None, (rows[:half], rows[half:]))
    return join(
        tag("p", lead),
        row_of(*map(_curve, tuned[:_MOST_CURVES])),
        row_of(*(table(headings, part, "numbers small") for part in halves)),
        left_out(len(fits), _MOST_ROWS, "units"),
        method(
            f"Each unit's rate in bins of {BIN_S:g} s is fitted by least squares to position,",
            "velocity and speed, with no lag; R² is of that fit, and the best units come first.",
            "The preferred direction is that of the velocity's weights in the x-y plane,",
            "anticlockwise from the right, and the depth is their length.",
            "Both are given only where an F-test finds that velocity matters;",
            "that test is not corrected for the number of units.",
            "A curve is the plain mean rate by direction of movement, without rare directions,",
            "so tuning to position can shift its peak.",
            "Pauses, and times when the cursor followed something else, are left out.",
            "The movement kept to one line, so only its two directions can be told apart."
            * (binned.dimensions == 1),
            "A decoder moved the cursor, so this reflects the decoder too." * movement.is_decoded,
        ),
    )


def _row(unit: UnitFit) -> list[str]:
    slope = [f"{round(unit.preferred_deg) % 360}°", f"{unit.depth:.2f}"]
    shown = slope if unit.p < _SIGNIFICANT else [NOTHING] * 2
    return [unit.name, f"{unit.rate_hz:.1f}", *shown, f"{unit.r_squared:.2f}"]


def _curve(unit: UnitFit) -> Html:
    points = [(360 * n / SECTORS, unit.curve[n % SECTORS]) for n in range(SECTORS + 1)]
    chart = Chart((0, 360), (0, 1.1 * np.nanmax(unit.curve)), width=150, height=80)
    chart.line((point for point in points if math.isfinite(point[1])), BLUE)
    for point in points:
        chart.dot(*point)
    caption = f"Unit {unit.name} prefers {round(unit.preferred_deg) % 360}°"
    return chart.draw(caption, "direction (°)", "spikes/s", (0, 90, 180, 270, 360))
