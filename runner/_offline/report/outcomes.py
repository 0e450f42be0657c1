"""The section on outcomes: overall, over time and for each condition."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from runner._offline.report.charts import BLUE, Chart
from runner._offline.report.markup import Html, absent, join, left_out, method, row_of, table, tag
from runner._offline.report.study import ScoredTrial, Study
from runner._offline.report.values import figure, quoted, text
from tg._base.wording import counted

_MOST_OUTCOMES, _MOST_COLUMNS, _MOST_LEVELS, _MOST_FACTORS, _MOST_POINTS = 30, 6, 36, 8, 40


def _share(study: Study, trials: Sequence[ScoredTrial]) -> float:
    scored = [trial.outcome for trial in trials if study.design.is_scored(trial.outcome)]
    hits = sum(outcome in study.design.successes for outcome in scored)
    return hits / len(scored) if scored and study.design.successes else math.nan


def success_rate(study: Study) -> str:
    scored = sum(study.design.is_scored(trial.outcome) for trial in study.trials)
    pattern = f"{{:.0%}} ({len(study.successful):,} of {scored:,})"
    return figure(_share(study, study.trials), pattern)


def outcomes(study: Study) -> Html:
    design, total = study.design, len(study.trials)
    if not total:
        return absent("the run has no trials")
    common = study.outcomes.most_common(_MOST_OUTCOMES)
    lead = f"{counted(total, 'trial')}."
    if design.successes:
        lead += f" Success rate: {success_rate(study)}."
        if len(study.finder.counts) > 1:
            lead += f" These trials mix control by {' and by '.join(study.finder.counts)}."
        unscored = [name for name in study.outcomes if not design.is_scored(name)]
        rule = method(
            f"Success is the outcome {quoted(design.successes)}, {design.why_success}.",
            f"The success rate leaves out {quoted(unscored)} trials." * bool(unscored),
        )
    else:
        rule = method(
            "There is no success rate: name the outcome that is a success with --success."
        )
    rows = [(name, f"{count:,}", f"{count / total:.0%}") for name, count in common]
    return join(
        tag("p", lead),
        row_of(table(("Outcome", "Trials", "Of all trials"), rows), _over_time(study)),
        left_out(len(study.outcomes), _MOST_OUTCOMES, "outcomes"),
        rule,
        row_of(*_by_condition(study)),
    )


def _over_time(study: Study) -> Html:
    design = study.design
    trials = [t for t in study.trials if design.is_scored(t.outcome) or not design.successes]
    if not trials:
        return join()
    [(commonest, _)] = Counter(trial.outcome for trial in trials).most_common(1)
    names = study.design.successes or [commonest]
    size = max(math.ceil(len(trials) / _MOST_POINTS), 5 if len(trials) >= 20 else 1)
    points = [
        ((g[0].number + g[-1].number) / 2, 100 * sum(t.outcome in names for t in g) / len(g))
        for g in (trials[first : first + size] for first in range(0, len(trials), size))
    ]
    chart = Chart((0, max(trial.number for trial in study.trials) + 1), (0, 100), 420, 120)
    chart.line(points, BLUE)
    for point in points:
        chart.dot(*point)
    caption = f"{quoted(names)} over time" + f", in groups of {size} trials" * (size > 1)
    caption = caption if design.successes else f"The commonest outcome: {caption}"
    return chart.draw(caption, "trial", "% of trials")


def _by_condition(study: Study) -> Iterator[Html]:
    controls = {reach.trial: reach.control for reach in study.finder.reaches}
    columns = {
        name: [trial.levels[place] for trial in study.trials]
        for place, name in enumerate(study.design.factors[:_MOST_FACTORS])
    }
    if len(set(controls.values())) > 1:
        columns = {"Moved by": [controls.get(t.number, "no reach") for t in study.trials]} | columns
    names = [name for name, _ in study.outcomes.most_common(_MOST_COLUMNS)]
    for factor, levels in columns.items():
        groups = defaultdict(list)
        for level, trial in zip(levels, study.trials, strict=True):
            known = level if level == level and level is not None else "NaN"
            groups[isinstance(known, str), known, text(known)].append(trial)
        if len(groups) > _MOST_LEVELS:
            yield method(f"'{factor}' has {len(groups):,} values, too many for a table.")
            continue
        rows = []
        for level in sorted(groups):
            counts = Counter(trial.outcome for trial in groups[level])
            share = figure(_share(study, groups[level]), "{:.0%}")
            rows.append([level[-1], counts.total(), share, *(counts[name] for name in names)])
        yield table([factor, "Trials", "Success", *names], rows)
    yield left_out(len(study.design.factors), _MOST_FACTORS, "columns of the trials")
    if not columns:
        yield method("There are no conditions to compare: the task has no rows of trials.")
