"""The sections on trajectories, times, path efficiency and throughput."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from runner._offline.report.charts import BLUE, GREY, ORANGE, Chart, histogram
from runner._offline.report.decoding import wolpaw_bits
from runner._offline.report.markup import Html, absent, join, method, row_of, table, tag
from runner._offline.report.reaches import ONSET_SHARE, SPEED_WINDOW_S, Reach
from runner._offline.report.study import Study
from runner._offline.report.values import NOTHING, figure, quoted
from tg._base.wording import counted

_QUICKEST_S = 0.1  # Nobody reacts sooner.
_SPREAD = "Each figure is a median, with its quartiles in brackets."


def measured(study: Study) -> dict[str, list[Reach]]:
    """The flawless reaches of successful trials, by what moved the cursor."""
    groups = defaultdict(list)
    for reach in _counting(study):
        if not reach.flaw:
            groups[reach.control].append(reach)
    return groups


def _counting(study: Study) -> list[Reach]:
    is_open = not study.design.successes
    return [reach for reach in study.finder.reaches if is_open or reach.trial in study.successful]


def _flaws(study: Study) -> str:
    counts = Counter(reach.flaw for reach in _counting(study) if reach.flaw)
    return "; ".join(f"{flaw} in {counted(n, 'trial')}" for flaw, n in counts.items())


def _why_none(study: Study) -> str:
    if study.design.lack or not study.trials:
        return study.design.lack or "the run has no trials"
    if not study.design.aims:
        return "the task has no reach, which is an 'inside' or 'touching' condition in a trial"
    return _flaws(study) or "no successful trial had a reach"


def _spread(values: Iterable[float], digits: int = 3) -> str:
    if not (known := list(values)):
        return NOTHING
    low, median, high = (f"{one:.{digits}f}" for one in np.percentile(known, (25, 50, 75)))
    return f"{median} ({low} to {high})"


def trajectories(study: Study, units: str) -> Html:
    design, finder = study.design, study.finder
    charts = [chart for control in finder.traces for chart in _paths(study, control, units)]
    if not charts:
        if design.lack or not design.cursor:
            return absent(design.lack or "the task has no cursor that an input moves")
        return absent(f"'{design.cursor}' did not move in a trial's reach")
    start = "the go cue" if design.aims else "the start of each trial"
    return join(
        row_of(*charts),
        method(
            f"The path of '{design.cursor}' from {start} to the trial's end.",
            "Solid blue paths are successes, and dashed orange ones had other outcomes."
            * bool(design.successes),
            "A grey circle marks a goal's place and its width W." * bool(design.aims),
        ),
    )


def _paths(study: Study, control: str, units: str) -> Iterator[Html]:
    traces = study.finder.traces[control]
    points = np.array([point for trace in traces for point in trace.points]).reshape(-1, 3)
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points) or not np.ptp(points, axis=0).any():
        return
    goals = {
        (t.goal, t.width / 2 if t.width > 0 else 0) for t in traces if math.isfinite(sum(t.goal))
    }
    rims = [np.add(goal, side * radius) for goal, radius in goals for side in (-1, 1)]
    low, high = np.min([*points, *rims], axis=0), np.max([*points, *rims], axis=0)
    middle, half = (low + high) / 2, 0.53 * (high - low).max()
    total = study.finder.counts[control]
    shown = f"{len(traces)} of {total:,} trials" if len(traces) < total else counted(total, "trial")
    turns = np.linspace(0, math.tau, 25)
    for up in (1, 2) if np.ptp(points[:, 2]) else (1,):
        across, upward = ((middle[n] - half, middle[n] + half) for n in (0, up))
        chart = Chart(across, upward, 350, 350)
        for goal, radius in sorted(goals):
            rim = goal[0] + radius * np.cos(turns), goal[up] + radius * np.sin(turns)
            chart.line(zip(*rim, strict=True), GREY)
            if not radius:
                chart.dot(goal[0], goal[up], GREY)
        for trace in traces:
            is_good = trace.trial in study.successful or not study.design.successes
            color, dashes = (BLUE, "none") if is_good else (ORANGE, "4 2")
            path = ((point[0], point[up]) for point in trace.points)
            chart.line(path, color, stroke_dasharray=dashes, opacity=0.6)
        yield chart.draw(f"Moved by {control}: {shown}", f"x ({units})", f"{'xyz'[up]} ({units})")


def times(study: Study) -> Html:
    if not (groups := measured(study)):
        return _responses(study) or absent(_why_none(study))
    rows, charts, early = [], [], 0
    for control, reaches in groups.items():
        reactions = [reach.reaction_s for reach in reaches if reach.reaction_s >= _QUICKEST_S]
        early += len(reaches) - len(reactions)
        reactions = reactions if 2 * len(reactions) >= len(reaches) else []
        moves = [reach.movement_s for reach in reaches]
        totals = (reach.reaction_s + reach.movement_s for reach in reaches)
        rows.append([control, len(reaches), _spread(reactions), _spread(moves), _spread(totals)])
        charts.append(histogram(reactions, f"Reaction time, {control}", "seconds"))
        charts.append(histogram(moves, f"Movement time, {control}", "seconds"))
    headings = ("Moved by", "Reaches", "Reaction time (s)", "Movement time (s)", "Cue to goal (s)")
    cues = quoted(study.finder.cues)
    goals = quoted(dict.fromkeys(aim.goal for aim in study.design.aims))
    return join(
        table(headings, rows),
        row_of(*charts),
        method(
            _SPREAD,
            "Only successful trials count." * bool(study.design.successes),
            f"The go cue is the entry to the epoch {cues}, in task time, so the screen's delay is",
            f"part of the reaction time. That time ends when the speed of '{study.design.cursor}',",
            f"over {SPEED_WINDOW_S:g} s, last rose above {ONSET_SHARE:.0%} of its peak before",
            f"it had gone {ONSET_SHARE:.0%} of the distance to {goals}. Movement time runs from",
            "then to the arrival that met the goal's condition, and leaves out the hold.",
            f"In {counted(early, 'trial')} the cursor moved within {_QUICKEST_S:g} s, too soon to "
            "be a reaction to the cue. Those reaction times are left out, and a row in which they "
            "are over half shows no reaction time."
            if early
            else "",
            f"Left out: {_flaws(study)}." if _flaws(study) else "",
        ),
    )


def _responses(study: Study) -> Html:
    groups = defaultdict(list)
    for trial in () if study.design.aims else study.trials:
        epoch, seconds = study.responses.get(trial.number, ("", math.nan))
        if math.isfinite(seconds):
            groups[trial.outcome, epoch].append(seconds)
    if not groups:
        return join()
    keys = sorted(groups, key=lambda key: -len(groups[key]))[:30]
    good = [one for key in groups if key[0] in study.design.successes for one in groups[key]]
    rows = [[*key, len(groups[key]), _spread(groups[key])] for key in keys]
    return join(
        table(("Outcome", "Timed from", "Trials", "Reaction time (s)"), rows),
        histogram(good, "Reaction time of successes", "seconds", "trials"),
        method(
            _SPREAD,
            "The time is from the entry to the epoch, in task time, to the key, button or line",
            "that ended it: the last such in each trial, unless the run was paused meanwhile.",
            "There is no movement time, as the task has no reach.",
        ),
    )


def efficiency(study: Study) -> Html:
    if not (groups := measured(study)):
        return absent(_why_none(study))
    rows = [
        [name, len(one), _spread((r.efficiency for r in one), 2)] for name, one in groups.items()
    ]
    return join(
        table(("Moved by", "Reaches", "Path efficiency"), rows),
        method(
            "The straight distance from where the cursor was at the go cue to where it arrived,",
            "over the length of its path, for the reaches that are timed above.",
            "1 is a straight line.",
            _SPREAD,
        ),
    )


def throughput(study: Study) -> Html:
    reason = _why_none(study)
    if measured(study):
        reason = "the goal has no known width: only circles, solid rings and rectangles have one"
    parts = join(_fitts(study), _wolpaw(study))
    return parts or absent(f"{reason}; and no classifier made a labelled choice")


def _fitts(study: Study) -> Html:
    rows = []
    for control, reaches in measured(study).items():
        if known := [reach for reach in reaches if math.isfinite(reach.bits)]:
            bits, moving = sum(r.bits for r in known), sum(r.movement_s for r in known)
            whole = moving + sum(reach.reaction_s for reach in known)
            jumps = any(reach.movement_s == 0 for reach in known)
            rates = bits / len(known), None if jumps else bits / moving, bits / whole
            rows.append([control, len(known), *(figure(rate, "{:.2f}") for rate in rates)])
    headings = ("Mean difficulty (bits)", "Throughput (bits/s)", "From the go cue (bits/s)")
    rule = method(
        "Fitts's index of difficulty in Shannon's form is log2(D / W + 1). D is from the cursor at",
        "the go cue to the goal's centre. W is the goal's diameter or shorter side, plus the",
        "cursor's if touching is enough. Throughput is the summed difficulty over the summed",
        "movement time, and has no value if the cursor jumped to a goal. The last column counts",
        "reaction time too. Failed reaches are not counted, so read it with the success rate.",
    )
    title = tag("h4", "Reaches (Fitts)")
    return join(title, table(("Moved by", "Reaches", *headings), rows), rule) if rows else join()


def _wolpaw(study: Study) -> Html:
    rows = []
    for name, choices in study.scores.choices.items():
        if choices.pairs:
            classes, seconds = len(choices.classes), choices.interval_s
            bits = wolpaw_bits(classes, choices.accuracy)
            rates = (figure(value, "{:.2f}") for value in (bits, seconds, bits / seconds))
            rows.append([name, classes, f"{choices.accuracy:.0%}", *rates])
    headings = ["Decoder", "Classes", "Accuracy"]
    headings += ["Bits a choice", "Interval (s)", "Throughput (bits/s)"]
    rule = method(
        "Wolpaw's bits a choice are log2 N + P log2 P + (1 - P) log2((1 - P) / (N - 1)), for N",
        "equally likely classes and the accuracy P, and 0 at or below chance. They are divided by",
        "the median interval from one choice to the next.",
    )
    return join(tag("h4", "Choices (Wolpaw)"), table(headings, rows), rule) if rows else join()
