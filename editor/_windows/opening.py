"""Opens the editor's windows."""

import gc
from pathlib import Path

from editor._document.document import RigDocument
from editor._document.recovery import Unsaved
from editor._windows.base import DocumentWindow
from editor._windows.form import FormWindow
from editor._windows.protocol import ProtocolWindow
from editor._windows.task import EditorWindow

_WINDOWS = {"rig": lambda: FormWindow(RigDocument()), "protocol": ProtocolWindow}


def open_window(kind: str, what: Path | Unsaved | None = None) -> DocumentWindow:
    # An edit builds the whole model anew. At the usual threshold, collecting is a third of that.
    gc.set_threshold(200_000)
    window: DocumentWindow = _WINDOWS.get(kind, EditorWindow)()
    window.window_wanted.connect(open_window)
    window.show()
    if isinstance(what, Unsaved):
        window.recover(what)
    elif what is not None:
        window.open_file(what)
    return window
