"""What the clinician can do at each moment of a visit."""

from statemachine import State, StateMachine


class VisitState(StateMachine):
    """Its model is the visit's controller, whose properties are the conditions."""

    waiting = State(initial=True)  # At a step that has not begun.
    active = State()  # A task, a rest or a training goes on.
    stopping = State()
    over = State()

    start = waiting.to(active)
    pause = active.to(active, cond="can_pause")  # Or resume.
    set = waiting.to(waiting) | active.to(active, cond="can_set")
    stop = active.to(stopping)
    skip = waiting.to(waiting) | active.to(stopping)
    close = waiting.to(waiting) | active.to(stopping)
    repeat = (
        waiting.to(waiting, cond="can_repeat")
        | active.to(stopping, cond="can_repeat")
        | over.to(waiting, cond="can_repeat")
    )
    end = waiting.to(over)
    finish = waiting.from_(active, stopping)  # The step has ended.
