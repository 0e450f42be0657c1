"""The process of a neural source's own window. Closing or losing it does not touch the run."""

import os
import queue
from typing import Any

from runner._ipc.messages import Ready, ViewWanted
from runner._system import platform
from tg._base.processes.pipe import MessagePipe, PipeClosed
from tg._model.rig import NeuralSource

_REFRESH_MS = 100


def main(source: NeuralSource, to_supervisor: Any, to_loop: Any) -> None:
    from PySide6.QtCore import QPoint, QTimer
    from PySide6.QtWidgets import QApplication

    platform.block_suspend()
    platform.lower_priority(os.getpid())
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    loop = MessagePipe(to_loop, inbox.put)
    application = QApplication(["tg"])
    window = source.make_window(loop.send)

    def refresh() -> None:
        if not inbox.empty():
            if isinstance(view := inbox.get(), PipeClosed):
                application.quit()
            else:
                window.show_view(view)
                loop.send(ViewWanted())

    timer = QTimer(interval=_REFRESH_MS)
    timer.timeout.connect(refresh)
    timer.start()
    loop.send(ViewWanted())
    window.move(application.primaryScreen().availableGeometry().topLeft() + QPoint(4, 32))
    window.show()
    application.processEvents()
    to_supervisor.send(Ready())
    with platform.stop_signals(lambda name: application.quit()):
        application.exec()
