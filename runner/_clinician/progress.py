"""Where a visit stands, in words."""

from runner._clinician.controller import VisitController
from runner._clinician.running import TaskActivity
from runner._clinician.schedule import VisitPlan
from runner._clinician.wording import clock_words
from tg._base.network import NOT_SAVED
from tg._base.wording import counted


def title(visit_plan: VisitPlan) -> str:
    if step := visit_plan.step:
        return f"Step {visit_plan.visit.position + 1} of {len(visit_plan.steps)}: {step.name}"
    visit = visit_plan.visit
    if visit.is_ended:
        return "The visit was ended early"
    skipped = sum(visit.step_status(index) == "skipped" for index in range(len(visit_plan.steps)))
    if skipped:
        return f"The visit is over, with {counted(skipped, 'step')} skipped"
    return "The visit is complete"


def question_before_start(controller: VisitController) -> str:
    """What to ask before the step begins."""
    step = controller.visit_plan.step
    if step and len(controller.ticked) < len(step.to_tick):
        return "Not every item is ticked. Go on anyway?"
    if step and step.runs_task and (lacking := controller.visit_plan.lacking_filters()):
        return f"{lacking[0]}, and the cursor may not move. Start anyway?"
    return ""


def state(controller: VisitController) -> str:
    step, activity, visit = controller.visit_plan.step, controller.activity, controller.visit
    if step is None:
        return "You can close this window."
    if isinstance(activity, TaskActivity) and activity.awaited:
        return "Stopping. " * controller.is_stopping + activity.awaited
    if controller.is_stopping:
        return "Stopping"
    if activity:
        if activity.is_paused:
            is_timed = step.runs_task and step.limit_s is not None
            return "PAUSED. Press Resume to go on." + " The time limit runs on." * is_timed
        if not activity.is_under_way:
            return "Getting ready"
        if isinstance(activity, TaskActivity):
            return "Running and recording" + f": trial {activity.trial}" * bool(activity.trial)
        return "Working" if step.trains else "Resting"
    if step.to_tick:
        left = len(step.to_tick) - len(controller.ticked)
        return f"Tick what is true: {counted(left, 'item')} to go." if left else "Press Next."
    if step.is_only_read:
        return "Read this, and then press Next."
    if step.trains and controller.notice.how == "failed":
        return "Press Repeat to collect new data, or Skip to go on without this decoder."
    if visit.was_started(visit.position):
        return "This step was not finished. Press Start to begin it again, or Skip to go on."
    return "Press Start when everyone is ready."


def time(controller: VisitController) -> tuple[str, str]:
    """The figure, and what it means."""
    visit_plan = controller.visit_plan
    step, elapsed = visit_plan.step, controller.activity.elapsed_s if controller.activity else 0
    if step and step.countdown_s is not None:
        return clock_words(step.countdown_s - elapsed), "left"
    if not (step and step.runs_task):
        return "", ""
    expected, limit = visit_plan.expected_s(visit_plan.visit.position), step.limit_s
    if limit is not None:
        is_shorter = expected is not None and elapsed < expected < limit
        usual = f"; likely {clock_words((expected or 0) - elapsed)}" * is_shorter
        return clock_words(limit - elapsed), f"left at most{usual}"
    if expected is not None and elapsed < expected:
        return clock_words(expected - elapsed), "left, roughly"
    return clock_words(int(elapsed)), "so far"


def time_after(visit_plan: VisitPlan) -> str:
    if visit_plan.step is None or not (seconds := visit_plan.later_s()):
        return ""
    return f"After this step: {'about' if visit_plan.seal else 'up to'} {clock_words(seconds)} more"


def summary(visit_plan: VisitPlan) -> str:
    visit, deviations = visit_plan.visit, visit_plan.visit.deviations
    lines = [f"The data are in {visit.folder}", ""]
    if visit.saving_fault or any(entry["event"] == NOT_SAVED for entry in visit.entries):
        lines[0] = f"NOT ALL of the data are in {visit.folder}. Tell the researcher now."
    lines += [f"The log has {counted(len(deviations), 'deviation')} from the protocol."]
    return "\n".join([*lines, *(f"\N{BULLET} {text}" for text in deviations)])
