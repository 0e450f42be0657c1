"""Plays a task many times, each with a subject of another policy, within a fixed allowance."""

import contextlib
import itertools
import shutil
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from runner._rehearsal.findings import Failure, Findings
from runner._rehearsal.knowledge import FAILURE, Knowledge
from runner._rehearsal.policies import (
    ChangingGoalPolicy,
    CoveragePolicy,
    OneGoalPolicy,
    Policy,
    RandomPolicy,
    SuccessPolicy,
)
from runner._rehearsal.session import Result, Session
from runner._setup.plan import RunOptions, make_plan
from runner._setup.simulated_rig import write_simulated_rig
from tg._base.problems import Address, Place, Problem, ProblemError
from tg._check.checker import check
from tg._files.text import describe_os_error, unused_path
from tg._model.kinds import END

# In the costs of session.py, of which a million take some seconds.
_FOR_EXPLORING = 2_000_000
_FOR_ALL_PATHS = 600_000  # Of that, once every condition has been met.
_FOR_TYPICAL = 3_000_000
_FOR_ENDLESS = 300_000
_FOR_DROPOUTS = 60_000  # For each position input.
_SHORT, _LONG = 40, 4000  # Epochs entered.
_SHORT_SESSIONS = 24
_MOST_FAILURES = 500  # Of one kind, one after another.
_Stop = Callable[[Result], bool]  # Whether a session has gone on long enough.
_MakePolicy = Callable[[Knowledge, int], Policy]  # It takes a seed too.


def rehearse(
    options: RunOptions, scripts: Path | None = None, keep: Path | None = None
) -> Findings:
    """Raises ProblemError if the task or the rig has errors.

    A script for each failure goes into a new folder named as `scripts`. `keep` becomes the run
    folder of the typical session.
    """
    with tempfile.TemporaryDirectory(prefix="tg-", ignore_cleanup_errors=True) as scratch:
        rehearsal = _Rehearsal(options, Path(scratch))
        rehearsal.explore()
        findings = rehearsal.conclude(keep)
        if scripts and findings.failures:
            rehearsal.write_scripts(findings, unused_path(scripts))
        return findings


def _after(entries: int) -> _Stop:
    return lambda result: result.entries >= entries


def _keeps_failing(result: Result) -> bool:
    """As when a row that cannot be done is queued again for ever."""
    if result.grades[FAILURE] < _MOST_FAILURES or result.last_grade != FAILURE:
        return False
    return len({outcome for _, outcome in result.trials[-_MOST_FAILURES:]}) == 1


class _Rehearsal:
    def __init__(self, options: RunOptions, scratch: Path) -> None:
        checked = check(options.task, options.rig)
        if checked.has_errors:
            raise ProblemError(*checked.problems)
        self._scratch = scratch
        self._simulated_rig_folder = scratch / "twins"
        self._simulated_rig_folder.mkdir()
        seed = options.seed or 0
        rig = write_simulated_rig(checked, self._simulated_rig_folder)
        self._options = replace(options, rig=rig, mode="virtual", seed=seed, port=None, waits=False)
        plan = make_plan(replace(self._options, script=None), scratch)
        real_lines = checked.rig.rig.outputs if checked.rig else {}
        tops = {**plan.setup.top_levels, **{n: line.top_level for n, line in real_lines.items()}}
        self._plan = replace(plan, setup=replace(plan.setup, top_levels=tops), script={})
        self._knowledge = Knowledge(self._plan.loaded.task)
        self._seeds = itertools.count(seed)
        self._failures: dict[object, Failure] = {}
        self._spent = self._ticks = self._stepped = self._sessions = 0

    def _play(
        self,
        make_policy: _MakePolicy,
        most_cost: float,
        is_enough: _Stop,
        keep: Path | None = None,
        dropping: str | None = None,
    ) -> Result:
        """One session. Of each kind of failure, it notes the one that came soonest."""
        seed = next(self._seeds)
        plan = replace(self._plan, setup=replace(self._plan.setup, seed=seed))
        # What fails in a dropout says nothing of the task's rules.
        policy = make_policy(Knowledge(plan.loaded.task) if dropping else self._knowledge, seed)
        with self._folder(keep) as folder:
            result = Session(plan, policy, folder, dropping).play(most_cost, is_enough)
        if not dropping:
            self._sessions += 1
            self._spent += result.cost
            self._ticks += result.ticks
            self._stepped += result.stepped
        if failure := Failure.of(result, plan):
            earlier = self._failures.get(failure.key)
            if earlier is None or failure.seconds < earlier.seconds:
                self._failures[failure.key] = failure
        return result

    @contextlib.contextmanager
    def _folder(self, keep: Path | None = None) -> Iterator[Path | None]:
        """Decoders are trained on what a run folder holds."""
        try:
            yield keep or (self._scratch / "run" if self._plan.loaded.task.decoders else None)
        finally:
            shutil.rmtree(self._scratch / "run", ignore_errors=True)

    def explore(self) -> None:
        for make_policy, is_enough, share in self._policies():
            allowance = _FOR_EXPLORING if self._knowledge.untaken() else _FOR_ALL_PATHS
            if self._spent >= allowance:
                return
            self._play(make_policy, min(share * _FOR_EXPLORING, allowance - self._spent), is_enough)

    def _policies(self) -> Iterator[tuple[_MakePolicy, _Stop, float]]:
        """Each with when its session may stop, and its share of the allowance."""
        known, task = self._knowledge, self._knowledge.task
        short = _SHORT + 2 * len(task.epochs)
        yield CoveragePolicy, self._until_nothing_new(10 * short), 0.4
        if any(
            not known.tried[None, way.address] and way.goto != END
            for _, way in known.untaken()
            if way.address in known.were_open
        ):  # A large task needs longer.
            yield CoveragePolicy, self._until_nothing_new(10 * short), 0.4
        for epoch, way in known.untaken():
            is_end = way.goto == END
            if not known.taken[way.address] and (is_end or not known.entries[str(epoch)]):
                is_enough = self._until_taken(way.address, short if is_end and not epoch else _LONG)
                yield partial(OneGoalPolicy, goal=(epoch, way), is_hasty=True), is_enough, 0.05
        repeatable = known.repeatable_goals()
        chosen = [(e, way) for e, way in repeatable if len(task.exits(e or task.start)) > 1]
        for goal in chosen:
            yield partial(OneGoalPolicy, goal=goal, is_hasty=False), _after(short), 0.02
        for _ in range(_SHORT_SESSIONS):
            yield RandomPolicy, _after(short), 0.02
        for goal in chosen:
            is_enough = _after(_LONG if known.untaken() else 1000)
            yield partial(OneGoalPolicy, goal=goal, is_hasty=True), is_enough, 0.08
        while known.untaken() and repeatable:
            yield ChangingGoalPolicy, _after(_LONG // 4), 0.05
            yield CoveragePolicy, self._until_nothing_new(4 * short), 0.05
            for _ in range(4):
                yield RandomPolicy, _after(short), 0.02

    def _until_taken(self, way: Address, most_entries: int) -> _Stop:
        return lambda result: bool(self._knowledge.taken[way]) or result.entries >= most_entries

    def _until_nothing_new(self, patience: int) -> _Stop:
        known, last_new, taken = self._knowledge, 0, 0

        def is_enough(result: Result) -> bool:
            nonlocal last_new, taken
            if len(known.taken) != taken:
                last_new, taken = result.entries, len(known.taken)
            return result.entries - last_new > patience

        return is_enough

    def _may_end(self) -> bool:
        loaded = self._plan.loaded
        ways = (way for _, way in self._knowledge.goals() if way.goto == END)
        trials = loaded.task.trials
        is_finite = trials is not None and all(
            part.repeats != float("inf") for part in (trials, *(b.settings for b in loaded.blocks))
        )
        has_limit = self._options.duration is not None or bool(trials and trials.staircases)
        return is_finite or has_limit or any(not way.is_key_press for way in ways)

    def conclude(self, keep: Path | None) -> Findings:
        allowance = _FOR_TYPICAL if self._may_end() else _FOR_ENDLESS
        typical = self._play(SuccessPolicy, allowance, _keeps_failing, keep)
        is_enough = _after(_SHORT + 6 * len(self._knowledge.task.epochs))
        dropouts = {
            name: self._play(CoveragePolicy, _FOR_DROPOUTS, is_enough, dropping=name)
            for name in self._plan.loaded.wiring.positions
        }
        return Findings(
            self._plan,
            self._knowledge,
            typical,
            list(self._failures.values()),
            self._sessions,
            self._ticks / self._plan.rig.rate,
            self._stepped / self._plan.rig.rate,
            dropouts,
        )

    def write_scripts(self, findings: Findings, folder: Path) -> None:
        """Each is played once more from its file, to see that it does what it says."""
        try:
            shutil.copytree(self._simulated_rig_folder, folder)
            for number, failure in enumerate(findings.failures, 1):
                failure.script = folder / f"{'stuck' if failure.stuck_in else 'error'}-{number}.tsv"
                failure.script.write_text(failure.make_script(), encoding="utf-8", newline="\n")
        except OSError as error:
            message = f"the scripts cannot be written: {describe_os_error(error)}"
            problem = Problem(Place(str(folder)), message, "cannot-write")
            raise ProblemError(*findings.problems, problem) from None
        for failure in findings.failures:
            assert self._options.rig
            failure.rig = folder / self._options.rig.name
            if not failure.stuck_in:
                options = replace(self._options, script=failure.script, seed=failure.seed)
                plan = make_plan(replace(options, duration=failure.seconds + 1), self._scratch)
                with self._folder() as run:
                    again = Session(plan, None, run).play(_FOR_TYPICAL, lambda result: False)
                found = Failure.of(again, plan)
                failure.is_reproduced = found is not None and found.key == failure.key
