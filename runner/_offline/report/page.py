"""Puts the sections of one run, or of each run of a visit, on a page."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import tg
from runner._offline.report import movements
from runner._offline.report.markup import Html, facts, join, method, table, tag
from runner._offline.report.outcomes import outcomes, success_rate
from runner._offline.report.study import Study
from runner._offline.report.timing import timing
from runner._offline.report.tuning import tuning
from runner._offline.report.values import NOTHING, figure, listed, mapping, number, text
from tg._runfolder.stretches import length_unit_of

REPORT_FORMAT = 1
# How every report begins, of any format. Only such a file is ever replaced.
SIGNATURE = '<!DOCTYPE html>\n<html lang="en" data-tg-report="'
_HEAD = """<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
body { font: 15px/1.4 system-ui, sans-serif; color: #111; background: #fff; max-width: 920px;
  margin: 24px auto; padding: 0 16px; overflow-wrap: anywhere }
h1, h2 { margin: 0 0 8px }
h3 { margin: 26px 0 8px; border-bottom: 1px solid #999 }
h4 { margin: 12px 0 4px }
h1, h2, h3, h4 { break-after: avoid }
article + article, nav + article { margin-top: 48px; break-before: page }
dl { display: grid; grid-template-columns: max-content 1fr; gap: 1px 16px; margin: 8px 0 }
dt, .method, .absent { color: #444 }
dd { margin: 0 }
dd, li, td { white-space: pre-wrap }
table { border-collapse: collapse; margin: 6px 0; font-variant-numeric: tabular-nums }
th, td { padding: 2px 10px; border-bottom: 1px solid #ddd; text-align: left; vertical-align: top;
  min-width: 2.6em }
.numbers :is(th, td):not(:first-child) { text-align: right }
.small { font-size: 12px; width: 45%; margin-right: 2% }
.small :is(th, td) { padding: 0 4px }
th { overflow-wrap: break-word; max-width: 16em }
.row { display: flex; flex-wrap: wrap; gap: 8px 20px; align-items: flex-start }
.row > table { border: 1px solid #999 }
.method { font-size: 13px }
.absent { font-style: italic }
.mark { border: 2px solid #d55e00; padding: 6px 10px; font-weight: 600; margin: 8px 0 }
figure { margin: 4px 0; max-width: 100% }
section, figure, tr { break-inside: avoid }
figcaption { font-size: 13px; font-weight: 600 }
svg { max-width: 100%; font-size: 11px }
svg line { stroke: #e2e2e2 }
@media print { body { margin: 0; max-width: none; zoom: 0.78 } }
</style>"""

_HAS_HELP = re.compile(r"assist=(?!0( |$))")


class Chapter(NamedTuple):
    """One run's part of the page."""

    folder: str
    title: str
    summary: tuple[str, str, str, str]  # Trials, success, how it ended, and its marks.
    body: Html


def chapter(study: Study, folder: str) -> Chapter:
    info = study.run.info
    protocol = mapping(info.get("protocol"))
    units = text(length_unit_of(study.run)) or "unit"
    duration = number(info.get("duration"))
    duration = duration if duration >= 0 else study.last_time
    ended = text(info.get("ended")) or "no recorded end"
    marks = {}
    if info.get("practice"):
        marks["practice"] = "Practice run: these are not a subject's results."
    if stand_ins := listed(info.get("stand_ins")):
        marks["not all real"] = f"Not real in this run: {'; '.join(map(text, stand_ins))}."
    changes = (row["detail"] for row in study.run.filters if row["action"] == "changed")
    if any(map(_HAS_HELP.search, changes)):
        marks["assisted"] = "The computer helped to move the cursor for some or all of this run."
    about = [
        ("Folder", folder),
        ("Subject", info.get("subject")),
        ("Protocol", protocol.get("name")),
        ("Step", protocol.get("step")),
        ("Started", info.get("started")),
        ("Duration", figure(duration, "{:,.1f} s")),
        ("Ended", ": ".join(filter(None, (ended, text(info.get("reason")))))),
        ("Seed", info.get("seed")),
        ("Task's note", study.design.task.note if study.design.task else None),
    ]
    faults = Counter(text(trial.faults) for trial in study.trials if trial.faults)
    sections = {
        "Outcomes": outcomes(study),
        "Trajectories": movements.trajectories(study, units),
        "Reaction and movement times": movements.times(study),
        "Path efficiency": movements.efficiency(study),
        "Throughput": movements.throughput(study),
        "Tuning": tuning(study, units),
        "Decoder accuracy": study.scores.section(units),
        "Timing quality": timing(study),
        "Deviations": study.deviations.section(info, faults, duration),
    }
    body = join(
        *(tag("p", mark, class_="mark") for mark in marks.values()),
        facts(about),
        *(tag("section", tag("h3", title), content) for title, content in sections.items()),
    )
    summary = f"{len(study.trials):,}", success_rate(study), ended, ", ".join(marks)
    names = filter(None, (text(protocol.get("step")), text(info.get("name"))))
    return Chapter(folder, ": ".join(names) or folder, summary, body)


def unreadable(folder: str, cause: str) -> Chapter:
    body = tag("p", f"This run cannot be read: {cause}", class_="mark")
    return Chapter(folder, folder, (NOTHING, NOTHING, "cannot be read", ""), body)


def page(chapters: Sequence[Chapter], visit: str | None, deviations: Sequence[object]) -> str:
    title = chapters[0].title if visit is None else f"Visit {visit}"
    parts = []
    if visit is not None:
        rows = [
            (tag("a", one.folder, href=f"#run-{place}"), one.title, *one.summary)
            for place, one in enumerate(chapters, 1)
        ]
        headings = ("Run", "Task", "Trials", "Success", "Ended", "Marks")
        items = tag("ul", *(tag("li", deviation) for deviation in deviations))
        log = join(tag("h4", "Deviations in the visit's log"), items) if deviations else ""
        parts.append(tag("nav", tag("h1", title), table(headings, rows, "words"), log))
    for place, one in enumerate(chapters, 1):
        heading = tag("h1", title) if visit is None else tag("h2", f"{place}. {one.title}")
        parts.append(tag("article", heading, one.body, id=f"run-{place}"))
    parts.append(method(f"Made by TG {tg.__version__}: research software, not a medical device."))
    head = tag("head", Html(_HEAD), tag("title", f"{title}: TG report"))
    return f'{SIGNATURE}{REPORT_FORMAT}">\n{head}\n{tag("body", *parts)}\n</html>\n'
