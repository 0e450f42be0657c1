"""`tg replay` with a window, or with --video. Importing this does not load Qt."""

import contextlib
import signal
import sys
from collections.abc import Iterator
from pathlib import Path

from runner._offline.replay.playback.player import Replay
from runner._offline.replay.playback.setup import read_recorded_setup
from runner._offline.replay.viewer.frame_capture import FrameRecorder, frames_per_second
from runner._offline.replay.viewer.frame_store import FrameStore, ReplayFrame
from tg import read_run
from tg._base import system
from tg._base.problems import BadValueError, error_at
from tg._base.wording import counted
from tg.qt._application import application


def view(path: Path) -> int:
    setting = read_recorded_setup(run := read_run(path))
    try:
        started = application("replay")
    except BadValueError as error:
        hint = error.hint or "--verify checks the run, and --video FILE saves it, with no screen."
        raise BadValueError(str(error), hint, error.code) from None
    from runner._offline.replay.viewer.window import ReplayWindow

    window = ReplayWindow(run, setting)
    room = window.screen().availableSize() * 0.92  # The title bar needs some too.
    window.resize(window.size().boundedTo(room))
    window.show()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: started.exit())
    try:
        return started.exec()
    finally:
        window.shut_down()


def _frames(replay: Replay, store: FrameStore) -> Iterator[tuple[int, ReplayFrame]]:
    for batch in FrameRecorder(replay).batches():
        first = store.done
        store.add(batch)
        yield from ((n, frame) for n in range(first, store.done) if (frame := store.frame(n)))
        if sys.stderr.isatty():
            print(f"{100 * store.done // store.length}%", end="\r", file=sys.stderr, flush=True)


def save_video(path: Path, out: Path) -> None:
    """Raises ProblemError, also once it has saved a replay that diverges from the run."""
    replay = Replay(run := read_run(path))
    widgets = sys.modules.get("PySide6.QtWidgets")
    if not (widgets and widgets.QApplication.instance()):  # Text needs Qt's fonts.
        system.keep_qt_off_screen()
        application("replay")
    from runner._offline.replay.viewer.screen import ScreenPainter, marks_of
    from runner._offline.replay.viewer.video import VideoMaker, check_destination

    check_destination(out, run.path)
    store = FrameStore(frames_per_second(replay.setting))
    maker = VideoMaker(ScreenPainter(run.info, replay.setting), marks_of(run.info), store.fps)
    with contextlib.closing(maker.write(out, _frames(replay, store))) as writing:
        written = max(writing)
    print(f"Saved {out}: {counted(written, 'frame')}, {store.fps} a second.")
    if divergence := store.divergence:
        message = f"at {divergence.seconds:.3f} s {divergence.words}"
        hint = "From there on, the video is marked NOT AS RECORDED. --verify names the row."
        raise error_at(path, message, "differs", hint)
