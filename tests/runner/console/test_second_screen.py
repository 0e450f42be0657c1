"""The operator's and the clinician's dialogs and menus, on a second X screen."""

import os
import subprocess
import sys
from pathlib import Path

from tests.helpers.live import needs_linux, wait_for

# Each has a colour of its own, and stays until a file with its number says that it was seen.
POP_UPS = """
from pathlib import Path
from PySide6.QtCore import QPoint
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QFileDialog, QMenu, QMessageBox, QWidget
from runner._console.monitors import show_on

application = QApplication([])
window = QWidget()
show_on(window, application.screens()[1])
for number, kind in enumerate((QMessageBox, QFileDialog, QMenu)):
    pop_up = kind(window)
    pop_up.setStyleSheet(f"background: rgb(255, 0, {number})")
    pop_up.addAction("Copy")
    pop_up.popup(QPoint(50, 50)) if kind is QMenu else pop_up.show()
    while not Path(str(number)).exists():
        QTest.qWait(20)
    pop_up.hide()
"""


@needs_linux
def test_dialogs_and_menus_are_drawn_with_their_window_and_not_on_the_subjects_screen(new_screen):
    screen = new_screen("400x300", "800x600")
    env = os.environ | screen.env | {"QT_QPA_PLATFORM": "xcb"}
    process = subprocess.Popen([sys.executable, "-c", POP_UPS], env=env)
    try:
        for number in range(3):
            wait_for(lambda n=number: (screen.pixels(1) == (255, 0, n)).all(axis=2).any(), number)
            assert not (screen.pixels(0) == (255, 0, number)).all(axis=2).any()
            Path(str(number)).touch()
    finally:
        process.kill()
        process.wait()
