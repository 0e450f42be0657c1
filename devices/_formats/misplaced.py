"""Tells which time stamps of a signal are wrong, from the order of its samples.

A run of samples has an offset: its stamp, less the time that all earlier samples take. Lost samples
raise the offset for good. Only a wrong stamp or a restart of the clock can lower it.
"""

from typing import Any

import numpy as np

_MOST_IN_A_ROW = 2048  # Wrong runs.


def trusted_runs(
    heads: Any, tails: Any, counts: Any, rate: float, tolerance: float, overlap: float
) -> Any:
    """For each run, the run whose stamps place it: itself, or a neighbour if its own are wrong.

    `heads` and `tails` are the offsets at each run's ends. Those within `tolerance` are the same,
    and a fall of up to `overlap` is let be. The choice doubts the fewest samples. A lasting fall
    counts as a second's worth of them. Late runs count as less than that, however long they are,
    and so does any one run after which the offset is as it was.
    """
    runs = np.arange(len(counts))
    if not (tails[:-1] - heads[1:] > overlap).any():
        return runs
    stops = np.cumsum(counts)
    firsts, fall_cost = stops - counts, max(min(rate, stops[-1] / 8), 2)

    def cheaper(samples: Any) -> Any:
        return fall_cost * samples / (samples + fall_cost)

    singly = np.cumsum(cheaper(counts))
    costs, previous = firsts.astype(float), np.full(len(runs), -1)
    for run in range(1, len(runs)):
        earlier = slice(max(run - _MOST_IN_A_ROW, 0), run)
        doubted, falls = firsts[run] - stops[earlier], tails[earlier] - heads[run]
        lowest = np.minimum.accumulate(heads[earlier][::-1])[::-1]
        are_late = np.append(lowest[1:], np.inf) > heads[run] + tolerance
        cost = np.where(np.abs(falls) <= tolerance, singly[run - 1] - singly[earlier], doubted)
        # Disorder among late runs still counts, or two early stamps would outweigh all between.
        as_late = cheaper(doubted) + np.maximum(costs[run - 1] - costs[earlier], 0)
        cost = np.where(are_late, np.minimum(cost, as_late), cost)
        options = costs[earlier] + np.where(falls > overlap, doubted + fall_cost, cost)
        if options[best := int(options.argmin())] <= costs[run]:
            costs[run], previous[run] = options[best], earlier.start + best
    run = int((costs + stops[-1] - stops).argmin())
    runs[run:] = run
    while (before := int(previous[run])) >= 0:
        is_late = heads[run] > tails[before] and heads[before + 1] > tails[before]
        runs[before + 1 : run] = run if is_late else before
        run = before
    runs[:run] = run
    return runs
