"""Measures the goal decoders' errors on simulated parietal units, beside the paper's table 2.

The paper is Becedas and Quian Quiroga, "Real Time Decoding for Brain-Machine Interface
Applications". `--plot` needs the `plots` extra. Exits with 1 if a target is missed.
"""

import argparse
import math
import sys
from pathlib import Path
from typing import Any

import numpy as np

from decoders import ReceptiveField
from devices._simulators.parietal_stream import ParietalUnits

_WORKSPACE_CM = 71, 53.25
_TRIALS, _REST_WINDOWS, _GOALS = 10, 30, 100  # Each is one second of spikes.
_TABLE_2 = {9: (8.43, -5.65e-2, 2.47), 16: (8.12, -4.56e-2, 1.72), 25: (9.60, -6.30e-2, 1.55)}
_TARGETS_CM = {60: 1.8, 200: 1.1}  # Of `fitted`, with nine points and goals in their hull.
_METHODS: Any = "center-of-mass", "fitted"
_REGIONS = "hull", "workspace"


def published(points: int, units: int) -> float:
    a, b, c = _TABLE_2[points]
    return a * math.exp(b * units) + c


def errors(points: int, units: int, seed: int) -> Any:
    """One population's mean errors in cm, as (methods, regions)."""
    draws, side = np.random.default_rng([seed, points, units]), math.isqrt(points)
    cells = ParietalUnits.random(units, _WORKSPACE_CM, int(draws.integers(2**53)))
    steps = (np.arange(side) + 0.5) / side - 0.5
    places = np.array([(x, y) for x in steps for y in steps] * _TRIALS) * _WORKSPACE_CM
    rates = draws.poisson(cells.rates(places))
    rest = draws.poisson(cells.baselines, (_REST_WINDOWS, units))
    goals = [draws.uniform(-half, half, (_GOALS, 2)) * _WORKSPACE_CM for half in (steps[-1], 0.5)]
    trials = [(draws.poisson(cells.rates(region)), region) for region in goals]
    filters = [ReceptiveField(method).fit(rates, places, baseline=rest) for method in _METHODS]
    return [
        [np.linalg.norm(made.predict(counts) - truth, axis=1).mean() for counts, truth in trials]
        for made in filters
    ]


def plot(means: dict[int, Any], units: list[int], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((10, 3.6), layout="constrained")
    panels = figure.subplots(1, len(means), sharey=True, squeeze=False)[0]
    for panel, (points, rows) in zip(panels, means.items(), strict=True):
        smooth = range(min(units), max(units) + 1)
        panel.plot(smooth, [published(points, n) for n in smooth], "k:", label="table 2")
        for m, (method, color) in enumerate(zip(_METHODS, ("#d55e00", "#0072b2"), strict=True)):
            for r, (region, style) in enumerate(zip(_REGIONS, ("o-", "--"), strict=True)):
                label = f"{method}, {region}"
                panel.plot(units, rows[:, m, r], style, color=color, markersize=3, label=label)
        panel.set(title=f"{points} calibration points", xlabel="units")
        panel.grid(alpha=0.3)
    panels[0].set(ylabel="mean error (cm)", ylim=(0, None))
    panels[-1].legend(fontsize="small")
    figure.savefig(path, dpi=100)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, nargs="+", choices=_TABLE_2, default=list(_TABLE_2))
    parser.add_argument("--units", type=int, nargs="+", default=[10, 20, 40, 60, 100, 200])
    parser.add_argument("--populations", type=int, default=10, help="for each figure")
    parser.add_argument("--seed", type=int, default=1000, help="of the first population")
    parser.add_argument("--plot", type=Path, help="draw the curves in this file")
    options = parser.parse_args()
    seeds = range(options.seed, options.seed + options.populations)
    columns = [f"{method}, {region}" for method in _METHODS for region in _REGIONS]
    print("| " + " | ".join(["Points", "Units", "Table 2", *columns]) + " |")
    print("|---" * 7 + "|")
    means, is_missed = {}, False
    for points in options.points:
        rows = []
        for units in options.units:
            rows.append(row := np.mean([errors(points, units, seed) for seed in seeds], axis=0))
            cells = " | ".join(f"{cm:.2f}" for cm in (published(points, units), *row.ravel()))
            print(f"| {points} | {units} | {cells} |", flush=True)
            is_missed |= points == 9 and row[1, 0] > _TARGETS_CM.get(units, math.inf)
        means[points] = np.array(rows)
    if options.plot:
        plot(means, options.units, options.plot)
    return int(is_missed)


if __name__ == "__main__":
    sys.exit(main())
