"""A user's hands on the editor's widgets."""

import shutil
from pathlib import Path

from PySide6.QtCore import Qt, QTimer
from PySide6.QtTest import QTest
from PySide6.QtWidgets import (
    QApplication,
    QDoubleSpinBox,
    QFileDialog,
    QInputDialog,
    QLineEdit,
    QMessageBox,
)

from tests.helpers.support import TASKS
from tg.qt._value_editors import ChoiceEditor, ProseEditor

LEFT, NONE, CONTROL = (
    Qt.MouseButton.LeftButton,
    Qt.KeyboardModifier.NoModifier,
    Qt.KeyboardModifier.ControlModifier,
)


def click(widget, point=None):
    for _ in range(8):  # A new size climbs through nested layouts one pass at a time.
        QApplication.processEvents()
    QTest.mouseClick(widget, LEFT, NONE, point or widget.rect().center())


def activate(widget):
    """With no window manager, nothing else gives the focus back after a menu."""
    widget.window().activateWindow()
    QApplication.processEvents()


def type_over(widget, text, *, enter=True):
    if not widget.hasFocus():
        click(widget.viewport() if hasattr(widget, "viewport") else widget)
    QTest.keyClick(widget, Qt.Key.Key_A, CONTROL)
    QTest.keyClick(widget, Qt.Key.Key_Backspace)
    QTest.keyClicks(widget, text)
    if enter:
        QTest.keyClick(widget, Qt.Key.Key_Return)


def choose(combo, text):
    click(combo)
    QTest.keyClick(combo.view(), Qt.Key.Key_Home)
    for _ in range(combo.findText(text)):
        QTest.keyClick(combo.view(), Qt.Key.Key_Down)
    QTest.keyClick(combo.view(), Qt.Key.Key_Return)
    activate(combo)


def fill(form, **values):
    for key, value in values.items():
        editor, text = form.editor(key.rstrip("_")), str(value)
        if isinstance(editor, ChoiceEditor):
            choose(editor.choice, text)
        elif isinstance(editor, ProseEditor):
            type_over(editor.text, text, enter=False)
            QTest.keyClick(editor.text, Qt.Key.Key_Tab)
        else:
            type_over(editor.line, text)


def add(button, kind):
    menu = button.menu()
    [action] = [action for action in menu.actions() if action.text() == kind]
    QApplication.processEvents()

    def pick():
        """By key: a menu ignores a click at the place where an earlier test left the pointer."""
        menu.setActiveAction(action)
        QTest.keyClick(menu, Qt.Key.Key_Return)

    QTimer.singleShot(0, pick)
    QTest.mouseClick(button, LEFT)
    QApplication.processEvents()
    activate(button)


def pick_row(listing, row):
    listing.scrollToItem(listing.item(row))
    click(listing.viewport(), listing.visualItemRect(listing.item(row)).center())


def type_cell(table, row, column, text):
    QApplication.processEvents()
    click(table.viewport(), table.visualRect(table.model().index(row, column)).center())
    QTest.keyClick(table, Qt.Key.Key_F2)
    type_over([line for line in table.findChildren(QLineEdit) if line.isVisible()][-1], text)
    QApplication.processEvents()


def node_point(graph, name):
    return graph.mapFromScene(graph.nodes[name].pos())


def drag(view, start, stop):
    surface = view.viewport() if hasattr(view, "viewport") else view
    QTest.mousePress(surface, LEFT, NONE, start)
    for point in ((start + stop) / 2, stop):
        QTest.mouseMove(surface, point)
    QTest.mouseRelease(surface, LEFT, NONE, stop)


def connect(graph, source, goal):
    drag(graph, graph.mapFromScene(graph.nodes[source].handle), node_point(graph, goal))


def answer(reply, seen=None):
    """Answer the next dialog, with a button or a file's name."""

    def respond():
        dialog = QApplication.activeModalWidget()
        if isinstance(dialog, QFileDialog):
            type_over(dialog.findChild(QLineEdit, "fileNameEdit"), str(reply))
        elif isinstance(dialog, QInputDialog):
            type_over(dialog.findChild(QDoubleSpinBox), str(reply))
        elif isinstance(dialog, QMessageBox):
            if seen is not None:
                seen.append(dialog.text())
            click(dialog.button(reply))
        else:
            QTimer.singleShot(10, respond)

    QTimer.singleShot(0, respond)


def shortcut(window, key):
    """Ctrl and a letter, in whichever widget has the focus."""
    activate(window)
    QTest.keyClick(window.focusWidget() or window, key, CONTROL)


def show_view(window, title):
    bar = window.views.tabBar()
    [index] = [index for index in range(bar.count()) if bar.tabText(index) == title]
    click(bar, bar.tabRect(index).center())
    QApplication.processEvents()


def open_copy(window, name="center-out.yaml"):
    shutil.copytree(TASKS, "tasks", dirs_exist_ok=True)
    window.open_file(Path("tasks", name))
    return window.document


def part(window, key):
    return window.inspector.form.editor(key)


def go_to(window, epoch):
    click(window.graph.viewport(), node_point(window.graph, epoch))


def errors_of(document):
    return [str(problem) for problem in document.problems if problem.severity == "error"]
