"""Holds a finished run in memory for as long as no disk takes it."""

import time
from collections.abc import Callable

from runner._recording.folder import RunFolder
from runner._system.terminal import Discard, SaveIn, say
from tg._base.arrivals import Command
from tg._base.problems import Place, Problem
from tg._files.text import describe_os_error

_RETRY_S = 1.0
_SLIP_S = 1.0  # A signal this soon after the last was still meant for stopping the run.
_HINT = (
    "Free some space, and it is saved by itself. In its terminal, 'save FOLDER' saves it in "
    "another place, and 'discard' gives up what is not saved."
)


def wait_for_room(
    next_request: Callable[[], object],
    alarm: Callable[[Problem], None],
    folder: RunFolder,
    failure: OSError,
) -> OSError | None:
    """Returns the failure if the operator gives up. `next_request` waits a moment for one."""
    cause = describe_os_error(failure)
    text = f"the run is over but NOT SAVED ({cause}); its last data are only in memory"
    alarm(Problem(Place(str(folder.path)), text, "not-saved", _HINT))
    tried_at = signalled_at = time.perf_counter()
    is_warned = False
    while True:
        request, now = next_request(), time.perf_counter()
        if isinstance(request, Discard):
            return failure
        if isinstance(request, SaveIn):
            if (refusal := folder.try_to_finish(request.folder)) is None:
                return None
            say(f"Refused: {request.folder} cannot take the run: {describe_os_error(refusal)}")
        elif isinstance(request, Command) and request.reason.endswith(("SIGINT", "SIGTERM")):
            is_slip, signalled_at = now - signalled_at < _SLIP_S, now
            if is_warned and not is_slip:
                return failure
            if not is_slip:
                is_warned = True
                say("Ctrl-C once more, after a second, gives up the data that are not saved.")
        elif isinstance(request, Command):
            say(f"The run is over, and still not saved. {_HINT}")
        if now - tried_at > _RETRY_S:
            if folder.try_to_finish() is None:
                return None
            tried_at = time.perf_counter()
