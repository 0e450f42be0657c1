"""The life cycle of a run: its states, and the commands that each accepts.

The engine, the supervisor, the server, the console and the clinician's window all ask here. They
ask a table that is made from the machine, because one of its transitions can take half a tick.
"""

from statemachine import State, StateMachine


class LifeCycle(StateMachine):
    starting = State(initial=True)  # Its processes and devices are being opened.
    ready = State()  # It waits for the operator's start.
    running = State()
    paused = State()
    changing = State()  # It has stopped, and a run with another set-up follows.
    unsaved = State()  # It has stopped, and holds its data until a disk has room.
    stopped = State(final=True)

    start = ready.to(running)
    pause = running.to(paused)
    resume = paused.to(running)
    stop = stopped.from_(starting, ready, running, paused)
    change = changing.from_(ready, paused)
    stop_after_trial = running.to(running) | paused.to(paused)
    reward = running.to(running) | paused.to(paused)
    event = running.to(running) | paused.to(paused)
    key = running.to(running) | paused.to(paused)
    set = ready.to(ready) | running.to(running) | paused.to(paused)
    note = ready.to(ready) | running.to(running) | paused.to(paused)

    # What happens unasked.
    opened = starting.to(ready)
    followed = changing.to(starting)
    found_no_room = unsaved.from_(ready, running, paused)
    saved = unsaved.to(stopped)


_NEXT = {
    state.id: {str(event): way.target.id for way in state.transitions for event in way.events}
    for state in LifeCycle.states
}
_LEADS_TO = {(event, end) for ways in _NEXT.values() for event, end in ways.items()}
_REFUSALS = {
    "starting": "the run is still being set up",
    "ready": "the run has not started",
    "running": "pause the run first",
    "paused": "the run is paused: resume it",
    "changing": "the run is being changed",
    "unsaved": "the run has ended",
    "stopped": "the run has ended",
}


def accepts(state: str, command: str) -> bool:
    """Whether the command does something in this state."""
    return command in _NEXT.get(state, ())


def refusal(state: str, command: str) -> str | None:
    """Why the command is refused, if it is. Asking for the present state is no error."""
    return None if accepts(state, command) or (command, state) in _LEADS_TO else _REFUSALS[state]


def state_of(published: str, *, waits_for_space: bool, continues: bool) -> str:
    """From the keys of a status, whose `state` has no names for `unsaved` and `changing`."""
    if waits_for_space:
        return "unsaved"
    return "changing" if published == "stopped" and continues else published
