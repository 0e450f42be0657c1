"""An operator's hands on the console's widgets."""

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from runner._console.link import RunLink
from runner._console.window import ConsoleWindow


@pytest.fixture
def console(qtbot):
    opened = []

    def open_one(port):
        opened.append(window := ConsoleWindow(RunLink(), "127.0.0.1", port))
        window.resize(1366, 740)
        window.show()
        window.activateWindow()
        window.until = lambda test: qtbot.waitUntil(lambda: bool(test()), timeout=90_000)
        window.until(window.isActiveWindow)
        window.link.attach("127.0.0.1", port, None)
        return window

    yield open_one
    for window in opened:
        window.close()
        window.deleteLater()


def click(widget):
    assert widget.isVisible()
    assert widget.isEnabled()
    QTest.mouseClick(widget, Qt.MouseButton.LeftButton)


def click_item(view, item):
    QTest.mouseClick(
        view.viewport(), Qt.MouseButton.LeftButton, pos=view.visualItemRect(item).center()
    )


def press(window, key, modifier=Qt.KeyboardModifier.NoModifier):
    QTest.keyClick(window.windowHandle(), key, modifier)


def enter(widget, text):
    widget.setFocus()
    widget.selectAll()
    QTest.keyClicks(widget, text)
    QTest.keyClick(widget, Qt.Key.Key_Return)


def reach(window, words):
    window.until(lambda: window.header.state.text() == words and window.link.description)


def cells(table):
    return [
        [table.item(r, c).text() for c in range(table.columnCount())]
        for r in range(table.rowCount())
    ]
