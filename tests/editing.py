"""A user's hands on the editor's widgets."""

from PySide6.QtCore import QPoint, Qt, QTimer
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QFileDialog, QLineEdit, QMessageBox

from tg.qt._value_editors import ChoiceEditor, ProseEditor

LEFT, NONE, CONTROL = (
    Qt.MouseButton.LeftButton,
    Qt.KeyboardModifier.NoModifier,
    Qt.KeyboardModifier.ControlModifier,
)


def click(widget, point=None):
    QApplication.processEvents()
    QTest.mouseClick(widget, LEFT, NONE, point or widget.rect().center())


def type_over(widget, text, *, enter=True):
    widget.setFocus()
    QTest.keyClick(widget, Qt.Key.Key_A, CONTROL)
    QTest.keyClick(widget, Qt.Key.Key_Backspace)
    QTest.keyClicks(widget, text)
    if enter:
        QTest.keyClick(widget, Qt.Key.Key_Return)


def choose(combo, text):
    combo.showPopup()
    combo.view().setCurrentIndex(combo.model().index(combo.findText(text), 0))
    QTest.keyClick(combo.view(), Qt.Key.Key_Return)


def fill(form, **values):
    for key, text in values.items():
        editor = form.editor(key.rstrip("_"))
        if isinstance(editor, ChoiceEditor):
            choose(editor.choice, text)
        elif isinstance(editor, ProseEditor):
            type_over(editor.text, text, enter=False)
            editor.text.clearFocus()
        else:
            type_over(editor.line, text)


def add(button, kind):
    menu = button.menu()
    menu.popup(button.mapToGlobal(QPoint()))
    [action] = [action for action in menu.actions() if action.text() == kind]
    click(menu, menu.actionGeometry(action).center())
    button.window().activateWindow()
    QApplication.processEvents()


def pick_row(listing, row):
    listing.scrollToItem(listing.item(row))
    click(listing.viewport(), listing.visualItemRect(listing.item(row)).center())


def type_cell(table, row, column, text):
    QApplication.processEvents()
    table.setCurrentCell(row, column)
    table.edit(table.currentIndex())
    type_over([line for line in table.findChildren(QLineEdit) if line.isVisible()][-1], text)
    QApplication.processEvents()


def node_point(graph, name):
    return graph.mapFromScene(graph.nodes[name].pos())


def drag(graph, start, stop):
    QTest.mousePress(graph.viewport(), LEFT, NONE, start)
    for point in ((start + stop) / 2, stop):
        QTest.mouseMove(graph.viewport(), point)
    QTest.mouseRelease(graph.viewport(), LEFT, NONE, stop)


def connect(graph, source, goal):
    drag(graph, graph.mapFromScene(graph.nodes[source].handle), node_point(graph, goal))


def answer(reply, seen=None):
    """Answer the next dialog, with a button or a file's name."""

    def respond():
        dialog = QApplication.activeModalWidget()
        if isinstance(dialog, QFileDialog):
            type_over(dialog.findChild(QLineEdit, "fileNameEdit"), str(reply), enter=False)
            dialog.accept()
        elif isinstance(dialog, QMessageBox):
            if seen is not None:
                seen.append(dialog.text())
            click(dialog.button(reply))
        else:
            QTimer.singleShot(10, respond)

    QTimer.singleShot(0, respond)
