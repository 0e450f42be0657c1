"""Starts a run's processes, so that one that dies or freezes on the way holds up nobody."""

import multiprocessing
import pickle
import signal
from collections.abc import Callable
from typing import Any

from tg._base import system
from tg._base.imports import lasting_imports
from tg._base.processes.background_output import printing_in_background
from tg._base.processes.pipe import MessagePipe


def start_child(
    name: str,
    main: Callable[..., None],
    plain: tuple[Any, ...],
    deliver: Callable[[Any], None],
    *,
    daemon: bool = False,
    pipe_as: str = "to_supervisor",
    **shared: Any,
) -> tuple[Any, MessagePipe]:
    """The child calls `main(*plain, **shared)`, with its end of the pipe as `pipe_as`.

    Raises OSError. `plain` goes down that pipe: Python would wait for ever to hand a dead or frozen
    child more than a pipe holds, so it is left only `shared`, which are pipes and shared memory.
    """
    context, packed = multiprocessing.get_context("spawn"), pickle.dumps((main, plain))
    ours, theirs = context.Pipe()
    shared[pipe_as] = theirs
    process = context.Process(
        target=_child_main, args=(pipe_as, shared), name=f"tg-{name}", daemon=daemon
    )
    with theirs, system.ctrl_c_held_back():
        process.start()
    pipe = MessagePipe(ours, deliver)
    pipe.send(packed)
    return process, pipe


def _child_main(pipe_as: str, shared: dict[str, Any]) -> None:
    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, lambda number, frame: None)  # The supervisor gets it too.
    system.let_ctrl_c_through()
    try:
        packed = shared[pipe_as].recv()
    except (EOFError, OSError):  # The parent has died.
        return
    with printing_in_background(patience_s=1):
        with lasting_imports():
            main, plain = pickle.loads(packed)
        main(*plain, **shared)
