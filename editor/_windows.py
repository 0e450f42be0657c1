"""Opens the editor's windows."""

import gc
from pathlib import Path

from editor._rig_window import RigWindow
from editor._shell import DocumentWindow
from editor._store import Unsaved
from editor._window import EditorWindow


def open_window(kind: str, what: Path | Unsaved | None = None) -> DocumentWindow:
    # An edit builds the whole model anew. At the usual threshold, collecting is a third of that.
    gc.set_threshold(200_000)
    window: DocumentWindow = RigWindow() if kind == "rig" else EditorWindow()
    window.window_wanted.connect(open_window)
    window.show()
    if isinstance(what, Unsaved):
        window.recover(what)
    elif what is not None:
        window.open_file(what)
    return window
