"""What a rehearsal found, as problems, as text and as JSON."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from runner._rehearsal.knowledge import Knowledge
from runner._rehearsal.session import Result
from runner._rehearsal.warnings import coverage_warnings, dropout_warnings, row_in_words, why_never
from runner._setup.plan import Plan
from tg._base import registry, system
from tg._base.problems import Problem, spell_address
from tg._base.wording import counted
from tg._model.outcomes import is_reward
from tg._runfolder.rows import UNFINISHED

_MOST_ROWS_SHOWN = 24
_NEEDS_MORE = "Inputs alone do not repeat it: it may need a device's fault. The nearest run is"


@dataclass
class Failure:
    """A run-time error, or a place that the subject could not leave."""

    problem: Problem
    stuck_in: str | None
    seed: int
    seconds: float
    make_script: Callable[[], str]
    script: Path | None = None
    rig: Path | None = None
    is_reproduced: bool | None = None

    @classmethod
    def of(cls, result: Result, plan: Plan) -> "Failure | None":
        problem = result.error
        if epoch := result.stuck_in:
            place = plan.loaded.source.place(("epochs", epoch), key=True)
            message = f"the task stuck in '{epoch}': the subject could meet none of its conditions"
            hint = "Give the epoch a timeout, or a condition that can be met."
            problem = Problem(place, message, "stuck", hint, address=("epochs", epoch))
        seed = plan.setup.seed
        return cls(problem, epoch, seed, result.seconds, result.script) if problem else None

    @property
    def key(self) -> object:
        """The same for one fault at other times and with other values."""
        return self.problem.place, re.sub(r"[-\d.e]*\d", "", self.problem.message)

    def command(self, plan: Plan) -> str | None:
        if self.script is None:
            return None
        words = ["tg", "run", plan.options.task, "--virtual", "--rig", self.rig]
        words += ["--seed", self.seed, "--script", self.script]
        words += [f"--set={name}={text}" for name, text in plan.options.settings.items()]
        words += [f"--plugin={file}" for file in registry.files()]
        words += ["--duration", f"{self.seconds + 1:.3f}"]
        return system.shell_command(list(map(str, words)))

    def as_json(self, plan: Plan) -> dict[str, Any]:
        return {
            **({"epoch": self.stuck_in} if self.stuck_in else {}),
            "place": str(self.problem.place),
            "message": self.problem.message,
            "time": self.seconds,
            "seed": self.seed,
            "script": self.script and str(self.script),
            "command": self.command(plan),
            **({} if self.stuck_in else {"reproduced": self.is_reproduced}),
        }


@dataclass
class Findings:
    plan: Plan
    knowledge: Knowledge
    typical: Result
    failures: list[Failure]
    sessions: int
    played_s: float
    stepped_s: float  # Of that, what was not passed over.
    dropouts: dict[str, Result]  # The session in which each position input had some.

    @property
    def ends(self) -> bool:
        return self.typical.ending is not None and self.typical.error is None

    @property
    def expected_s(self) -> float | None:
        return self.typical.seconds if self.ends else None

    @property
    def unvisited(self) -> list[str]:
        return [name for name in self.knowledge.task.epochs if not self.knowledge.entries[name]]

    def _problem_of(self, failure: Failure) -> Problem:
        problem, known = failure.problem, self.knowledge
        ways = known.task.epochs[failure.stuck_in].conditions if failure.stuck_in else []
        if known.task.decoders and any(known.taken[way.address] for way in ways):
            hint = "The subject got out at other times, so the filter may be poor. Add a timeout."
            problem = replace(problem, severity="warning", hint=hint)
        return problem

    def _with_command(self, failure: Failure) -> Problem:
        problem = self._problem_of(failure)
        if command := failure.command(self.plan):
            lead = "See it with" if failure.is_reproduced is not False else _NEEDS_MORE
            problem = replace(problem, hint=f"{problem.hint} {lead}: {command}".strip())
        return problem

    @cached_property
    def _warnings(self) -> list[Problem]:
        found = coverage_warnings(self.plan, self.knowledge, self.typical)
        return [*found, *dropout_warnings(self.plan, self.dropouts)]

    @property
    def problems(self) -> list[Problem]:
        return [*map(self._with_command, self.failures), *self._warnings]

    def _by_condition(self) -> list[dict[str, Any]]:
        outcomes: dict[Any, Counter[str]] = {}
        for row, outcome in self.typical.trials:
            if outcome != UNFINISHED or self.ends:
                outcomes.setdefault(row, Counter())[outcome] += 1
        return [
            {"condition": dict(row or ()), "trials": counts.total(), "outcomes": dict(counts)}
            for row, counts in sorted(outcomes.items(), key=lambda pair: _order(pair[0]))
        ]

    def as_json(self) -> dict[str, Any]:
        listed = [(self._problem_of(f), f.command(self.plan)) for f in self.failures]
        listed += [(warning, None) for warning in self._warnings]
        problems = [
            {"severity": p.severity, "code": p.code, "message": p.message, "hint": p.hint}
            | {"path": p.address, "command": command}
            for p, command in listed
        ]
        return self._facts() | {"problems": problems, "summary": list(self.summary())}

    def _facts(self) -> dict[str, Any]:
        known, typical, by_condition = self.knowledge, self.typical, self._by_condition()
        outputs = {
            line: {"pulses": count, "seconds": round(typical.seconds_high.get(line, 0.0), 6)}
            for line, count in sorted(typical.rises.items())
        }
        rewards = [line["seconds"] for name, line in outputs.items() if is_reward(name)]
        conditions = [
            {
                "epoch": epoch,
                "address": spell_address(way.address),
                "path": way.address,
                "condition": way.full_words(),
                "goto": way.goto,
                "taken": known.taken[way.address],
            }
            | ({} if known.taken[way.address] else {"reason": why_never(known, epoch, way)})
            for epoch, way in known.goals()
        ]
        return {
            "format": 1,
            "task": str(self.plan.options.task),
            "unvisited_epochs": self.unvisited,
            "unreached_conditions": [way for way in conditions if not way["taken"]],
            "stuck": [f.as_json(self.plan) for f in self.failures if f.stuck_in],
            "errors": [f.as_json(self.plan) for f in self.failures if not f.stuck_in],
            "ends": self.ends,
            "expected_duration": self.expected_s,
            "trials": sum(row["trials"] for row in by_condition),
            "trials_per_condition": by_condition,
            "total_reward": round(sum(rewards), 6),
            "outputs": outputs,
            "epochs": {name: known.entries[name] for name in known.task.epochs},
            "conditions": conditions,
            "dropouts": {name: result.dropouts for name, result in self.dropouts.items()},
            "sessions": self.sessions,
            "seconds_played": self.played_s,
            "seconds_stepped": self.stepped_s,
        }

    def summary(self) -> Iterator[str]:
        facts, typical = self._facts(), self.typical
        epochs, ways = len(facts["epochs"]), len(facts["conditions"])
        yield (
            f"{self.plan.title}: {epochs - len(self.unvisited)} of {counted(epochs, 'epoch')} and"
            f" {ways - len(facts['unreached_conditions'])} of {counted(ways, 'condition')} reached,"
            f" in {counted(self.sessions, 'session')} of {_in_words(self.played_s)} in all."
        )
        lasted = _in_words(typical.seconds)
        trials = f", for {counted(facts['trials'], 'trial')}" * bool(facts["trials"])
        if self.ends:
            yield f"An able subject takes {lasted}{trials}."
        else:
            unended = "got stuck" if typical.stuck_in else "had not ended"
            how = "failed" if typical.error else unended
            yield f"With an able subject the task {how} after {lasted}{trials}."
        for row in (rows := facts["trials_per_condition"])[:_MOST_ROWS_SHOWN]:
            values = row_in_words(row["condition"].items())
            counts = ", ".join(f"{count} {name}" for name, count in row["outcomes"].items())
            yield f"  {values or 'all trials'}: {counts}"
        if len(rows) > _MOST_ROWS_SHOWN:
            yield f"  and {len(rows) - _MOST_ROWS_SHOWN:,} more; --json lists them all"
        for name, line in facts["outputs"].items():
            yield f"  Line {name}: {counted(line['pulses'], 'pulse')}, {line['seconds']:g} s in all"


def _order(row: Any) -> list[tuple[bool, Any]]:
    return [(isinstance(value, str), value) for _, value in row or ()]


def _in_words(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {rest} s" if minutes else f"{seconds:.3g} s"
