"""The section on how well a run kept time."""

import math
from collections.abc import Iterator

from runner._offline.report.charts import Chart
from runner._offline.report.markup import Html, absent, facts, join, left_out, method, table
from runner._offline.report.study import Study
from runner._offline.report.values import mapping, number, text, timed_rows
from runner._system.timing import Histogram
from tg._base.wording import counted
from tg._runfolder.cells import is_plausible

_MOST_BARS = _MOST_ROWS = 100


def timing(study: Study) -> Html:
    info = study.run.info
    if info.get("mode") == "virtual":
        return absent("the run was in virtual time, in which nothing can be late")
    if info.get("mode") == "converted":
        return absent("the run was converted from a recorder's file")
    recorded = mapping(info.get("timing"))
    lateness = "Tick lateness", _summary(recorded.get("late_ms"))
    cost = "Tick cost", _summary(recorded.get("cost_ms"))
    return join(
        facts([lateness, cost, *_frames(study), *_missed_frames(study), *_sync(study)]),
        _lateness(study),
        _marked_trials(study),
        method(
            "Lateness is how long after its time a tick began, and cost is how long it took.",
            "A frame is late if it came over 1.5 periods after the one before.",
            "A missed frame is a refresh of the monitor for which no new picture was ready.",
        ),
    )


def _summary(figures: object) -> str:
    median, p99, worst = (number(mapping(figures).get(key)) for key in ("median", "p99", "worst"))
    if math.isnan(median):
        return "not recorded, as the run did not end normally"
    return f"median {median:.3f} ms, 99th percentile {p99:.3f} ms, worst {worst:.3f} ms"


def _frames(study: Study) -> Iterator[tuple[str, str]]:
    count, late, intervals = 0, 0, Histogram()
    for row in timed_rows(study.run.frames, "interval_ms", "late"):
        count, late = count + 1, late + (row["late"] is True)
        if is_plausible(interval := row["interval_ms"]) and interval >= 0:
            intervals.add(interval / 1000)
    if count:
        yield "Late frames", f"{late:,} of {count:,} ({late / count:.1%})"
    else:
        yield "Late frames", "not known: no frames were recorded"
    if count > 1:
        summary = intervals.summary_ms()
        yield "Frame interval", "median {median:.1f} ms, worst {worst:.1f} ms".format(**summary)


def _missed_frames(study: Study) -> Iterator[tuple[str, str]]:
    counts = [t.missed_frames for t in study.trials if is_plausible(t.missed_frames)]
    if counts and study.run.info.get("mode") == "window":
        affected, trials = sum(count > 0 for count in counts), counted(len(counts), "trial")
        yield "Missed frames", f"{sum(counts):,.0f}, in {affected:,} of {trials}"


def _marked_trials(study: Study) -> Html:
    """The trials with missed frames or faults, the worst first."""
    marked = [trial for trial in study.trials if trial.missed_frames > 0 or trial.faults]
    if not marked:
        return join()
    marked.sort(key=lambda t: (not t.faults, -t.missed_frames if t.missed_frames > 0 else 0))
    rows = [
        (t.number, t.outcome, _whole(t.missed_frames), _whole(t.late_ms), text(t.faults))
        for t in marked[:_MOST_ROWS]
    ]
    headings = "Marked trial", "Outcome", "Missed frames", "Worst lateness (ms)", "Faults"
    return join(table(headings, rows), left_out(len(marked), len(rows), "marked trials"))


def _whole(value: float) -> str:
    return f"{value:,.0f}" if math.isfinite(value) else ""


def _sync(study: Study) -> Iterator[tuple[str, str]]:
    count, worst = 0, 0.0
    for row in timed_rows(study.run.sync, "error_ms"):
        if math.isfinite(error := abs(number(row["error_ms"]))):
            count, worst = count + 1, max(worst, error)
    if count:
        yield "Recorder's clock", f"worst error of the fit {worst:.3f} ms, in {count:,} sync pulses"


def _lateness(study: Study) -> Html:
    if not (trials := [trial for trial in study.trials if math.isfinite(trial.late_ms)]):
        return join()
    size = math.ceil(len(trials) / _MOST_BARS)
    chart = Chart((0, trials[-1].number + 1), (0, max(t.late_ms for t in trials) * 1.1), 420, 110)
    for group in (trials[first : first + size] for first in range(0, len(trials), size)):
        chart.bar(group[0].number - 0.5, group[-1].number + 0.5, max(t.late_ms for t in group))
    return chart.draw("The worst lateness of a tick in each trial", "trial", "ms")
