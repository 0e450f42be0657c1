"""Where a visit stands, in words."""

from runner._clinician.activities import TrainingActivity
from runner._clinician.controller import VisitController
from runner._clinician.running import TaskActivity
from runner._clinician.schedule import VisitPlan
from runner._clinician.wording import clock_words
from tg._base.network import NOT_SAVED
from tg._base.wording import counted
from tg._model.protocol import Checklist, Rest, RunTask, Step, Train


def is_only_read(step: Step | None) -> bool:
    return step is not None and not isinstance(step, RunTask | Rest | Train)


def title(itinerary: VisitPlan) -> str:
    if step := itinerary.step:
        return f"Step {itinerary.visit.position + 1} of {len(itinerary.steps)}: {step.name}"
    visit = itinerary.visit
    if visit.is_ended:
        return "The visit was ended early"
    skipped = sum(visit.step_status(index) == "skipped" for index in range(len(itinerary.steps)))
    return (
        f"The visit is over, with {counted(skipped, 'step')} skipped"
        if skipped
        else "The visit is complete"
    )


def doubt(conductor: VisitController) -> str:
    """What to ask before the step begins."""
    step = conductor.itinerary.step
    if isinstance(step, Checklist) and len(conductor.ticked) < len(step.items):
        return "Not every item is ticked. Go on anyway?"
    if isinstance(step, RunTask) and (lacking := conductor.itinerary.lacking_filters()):
        return f"{lacking[0]}, and the cursor may not move. Start anyway?"
    return ""


def state(conductor: VisitController) -> str:
    step, activity, visit = conductor.itinerary.step, conductor.activity, conductor.visit
    if step is None:
        return "You can close this window."
    if isinstance(activity, TaskActivity) and activity.awaited:
        return "Stopping. " * conductor.is_stopping + activity.awaited
    if conductor.is_stopping:
        return "Stopping"
    if activity:
        if activity.is_paused:
            is_timed = isinstance(step, RunTask) and step.time_limit is not None
            return "PAUSED. Press Resume to go on." + " The time limit runs on." * is_timed
        if not activity.is_under_way:
            return "Getting ready"
        if isinstance(activity, TaskActivity):
            return "Running and recording" + f": trial {activity.trial}" * bool(activity.trial)
        return "Working" if isinstance(activity, TrainingActivity) else "Resting"
    if isinstance(step, Checklist):
        left = len(step.items) - len(conductor.ticked)
        return f"Tick what is true: {counted(left, 'item')} to go." if left else "Press Next."
    if is_only_read(step):
        return "Read this, and then press Next."
    if isinstance(step, Train) and conductor.notice.how == "failed":
        return "Press Repeat to collect new data, or Skip to go on without this decoder."
    if visit.was_started(visit.position):
        return "This step was not finished. Press Start to begin it again, or Skip to go on."
    return "Press Start when everyone is ready."


def time(conductor: VisitController) -> tuple[str, str]:
    """The figure, and what it means."""
    itinerary = conductor.itinerary
    step, elapsed = itinerary.step, conductor.activity.elapsed_s if conductor.activity else 0
    if isinstance(step, Rest):
        return clock_words(step.duration - elapsed), "left"
    if not isinstance(step, RunTask):
        return "", ""
    expected, limit = itinerary.expected_s(itinerary.visit.position), step.time_limit
    if limit is not None:
        is_shorter = expected is not None and elapsed < expected < limit
        usual = f"; likely {clock_words((expected or 0) - elapsed)}" * is_shorter
        return clock_words(limit - elapsed), f"left at most{usual}"
    if expected is not None and elapsed < expected:
        return clock_words(expected - elapsed), "left, roughly"
    return clock_words(int(elapsed)), "so far"


def time_after(itinerary: VisitPlan) -> str:
    if itinerary.step is None or not (seconds := itinerary.later_s()):
        return ""
    return f"After this step: {'about' if itinerary.seal else 'up to'} {clock_words(seconds)} more"


def summary(itinerary: VisitPlan) -> str:
    deviations = itinerary.visit.deviations
    visit = itinerary.visit
    lines = [f"The data are in {visit.folder}", ""]
    if visit.saving_fault or any(entry["event"] == NOT_SAVED for entry in visit.entries):
        lines[0] = f"NOT ALL of the data are in {visit.folder}. Tell the researcher now."
    lines += [f"The log has {counted(len(deviations), 'deviation')} from the protocol."]
    return "\n".join([*lines, *(f"\N{BULLET} {text}" for text in deviations)])
