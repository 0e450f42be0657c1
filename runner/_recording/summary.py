"""What the operator is told when a run begins and when it is over."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from runner._recording.folder import RunFolder, WaitForRoom
from runner._setup.plan import Plan
from runner._system.terminal import say
from tg._base.problems import Problem, has_errors
from tg._base.wording import counted
from tg._engine.base.ending import Ending


@dataclass(frozen=True)
class RunResult:
    folder: Path
    ending: Ending
    problems: list[Problem]

    @property
    def saving_fault(self) -> str | None:
        return next((p.message for p in self.problems if p.code == "cannot-write"), None)

    @property
    def exit_status(self) -> int:
        return int(has_errors(self.problems))


def announce_start(plan: Plan, folder: RunFolder, warnings: list[Problem]) -> None:
    for warning in (*warnings, *folder.warnings):
        say(warning)
    if plan.stand_ins:
        lead = "Not real in this run" if plan.rig_source else "No rig was given"
        say(f"{lead}: {'; '.join(plan.stand_ins)}.")
    say(f"Running {plan.title} with seed {plan.setup.seed}, saving to {folder.path}")
    if network := folder.info.get("network"):
        say("Listening on {address}, port {port}.".format(**network))
    if plan.options.waits:
        say("The run is ready. Start it from the console or a client, with F9, or by typing start.")


def close_and_summarize(
    plan: Plan,
    folder: RunFolder,
    ending: Ending,
    tick: int,
    timing: dict[str, Any] | None = None,
    problems: list[Problem] | None = None,
    wait: WaitForRoom | None = None,
) -> RunResult:
    """Close the folder and print the summary."""
    recorder = folder.recorder
    timing = dict(timing or {})
    if recorder.frames:
        timing |= {"frames": recorder.frames, "late_frames": recorder.late_frames}
    problems = [*filter(None, [ending.problem]), *(problems or ())]
    for problem in problems:  # Now, as closing may take long, and a line may not be safe.
        say(problem)
    for problem in folder.close(ending, tick, {"timing": timing} if timing else {}, wait):
        problems.append(problem)
        say(problem)
    verb = {"completed": "completed", "stopped": "was stopped", "error": "failed"}[ending.how]
    say(f"{plan.title} {verb} after {max(tick, 0) / plan.rig.rate:.3f} s: {ending.reason}.")
    outcomes = ", ".join(f"{count} {name}" for name, count in recorder.outcomes.most_common(12))
    say(f"  {counted(recorder.outcomes.total(), 'trial')}{outcomes and ': '}{outcomes}")
    if late := timing.get("late_ms"):
        spread = "median {median} ms, 99% within {p99} ms, worst {worst} ms".format(**late)
        say(f"  Tick lateness: {spread}")
    if recorder.frames:
        say(f"  {counted(recorder.frames, 'frame')}, {recorder.late_frames:,} late")
    if recorder.missed_frames:
        trials = counted(recorder.trials_with_missed_frames, "trial")
        say(f"  {counted(recorder.missed_frames, 'missed frame')} in {trials}")
    if recorder.spikes:
        say(f"  {counted(recorder.spikes, 'spike')}")
    say(f"  {'Saved in' if folder.is_whole else 'NOT WHOLE: what there is lies in'} {folder.path}")
    return RunResult(folder.path, ending, problems)
