"""What is typed into a form, one key at a time, is what the field and the file then hold."""

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QWidget

from editor._document import edits
from tests.helpers.editing import activate, part
from tests.helpers.support import sweep, task_text
from tg._model import roles
from tg._model.protocol import Protocol
from tg._model.rig import Rig
from tg._model.settings import Kind, field_specs
from tg._model.task import Task
from tg._model.trials import LevelsRole, RowRole
from tg.qt._forms import Form
from tg.qt._value_editors import ChoiceEditor, ProseEditor, as_typed

Key = Qt.Key
TASK = task_text("""
    variables: {answer: f, side: 1}
    trials: {factors: {angle: [0, 90]}}
    targets: {goal: {shape: circle}}
    epochs: {a: {conditions: [{when: key, key: space, goto: a}]}}
""")
ROOTS = {"task": Task, "rig": Rig, "protocol": Protocol}


def press(*keys):
    """As the system delivers them: to an open list of completions, or else to the focus."""
    for key in keys:
        QTest.keyClick(QApplication.activePopupWidget() or QApplication.focusWidget(), key)


def field_of(editor):
    return editor.text if isinstance(editor, ProseEditor) else editor.line


def text_in(editor):
    field = field_of(editor)
    return field.toPlainText() if isinstance(editor, ProseEditor) else field.text()


def begin_typing(editor):
    activate(editor)
    editor.setFocus()
    field_of(editor).selectAll()


def items_of(root):
    """One item of each kind that a file can hold, with the items around it, outermost first."""
    found, seen = [([], root)], set()
    for steps, declaration in found:
        at = steps[-1][0] if steps else ()
        for spec in field_specs(declaration).values():
            if (family := spec.nested) is None or family in seen:
                continue
            seen.add(family)
            address = (*at, spec.key, *{"list": [0], "map": ["item"], None: []}[spec.container])
            for kind in family.kinds() if issubclass(family, Kind) else [None]:
                item = {family.tag: kind} if kind else {}
                found.append(([*steps, (address, item)], family.class_of(kind) if kind else family))
    return found


def with_item(data, steps):
    for address, item in steps:
        if isinstance(address[-1], int):
            address, item = address[:-1], [item]
        data = edits.put(data, address, item)
    return data


def sample_for(spec, editor):
    """Text that opens a list of completions on the way, wherever the field has one."""
    if spec.container == "map":
        return "{answer: 12}"
    if spec.container or isinstance(spec.role, roles.PointsRole):
        return "[1, 2], [3, 4]" if isinstance(spec.role, roles.PointsRole) else "12, 34"
    if isinstance(spec.role, roles.FlagRole):
        return "false"
    if isinstance(spec.role, roles.FormulaRole):
        return "2*side"
    if isinstance(spec.role, roles.TextRole):
        return "{answer}"
    offered = isinstance(editor, ProseEditor) or editor._suggestions()
    return f"{offered[-1]}2" if isinstance(offered, list) and offered else "t12"


def forms_of(window, root):
    """Shows each form in turn, and gives it with its declaration."""
    document, blank = window.document, window.document.data
    for steps, declaration in items_of(root):
        document.change("add", with_item(blank, steps))
        address = steps[-1][0] if steps else ()
        window.choose(address)
        QApplication.processEvents()
        forms = window.findChildren(Form)
        [form] = [form for form in forms if form.isVisible() and form._address == address]
        yield form, address, declaration


@pytest.mark.parametrize("noun", sweep(ROOTS, "protocol"))
def test_every_field_of_every_form_takes_what_is_typed(new_window, noun):
    window = new_window(noun)
    document, typed_in, wrong = window.document, set(), []
    if noun == "task":
        document.retype(TASK)
    for form, address, declaration in forms_of(window, ROOTS[noun]):
        for spec in field_specs(declaration).values():
            is_grid = isinstance(spec.role, LevelsRole | RowRole)
            if spec.nested or is_grid or spec.key in ("format", "layout"):
                continue
            if isinstance(editor := form.editor(spec.key), ChoiceEditor):
                continue
            text, steps = sample_for(spec, editor), document.history.index()
            begin_typing(editor)
            press(*text)
            seen = text_in(editor), document.history.index() - steps
            press(Key.Key_Tab if isinstance(editor, ProseEditor) else Key.Key_Return)
            stored = as_typed(edits.get(document.data, (*address, spec.key)))
            if (*seen, text_in(editor), stored) != (text, 0, text, text):
                wrong.append((declaration.__name__, spec.key, text, *seen, stored))
            typed_in.add((declaration, spec.key))
    assert wrong == []
    assert len(typed_in) > {"task": 300, "rig": 200, "protocol": 20}[noun]


@pytest.mark.parametrize(
    ("key", "cells", "stored"),
    [
        (
            "factors",
            {(0, 1): "false, 1.50, left", (1, 0): "word", (1, 1): "true, trial"},
            "{angle: [false, 1.50, left], word: [true, trial]}",
        ),
        (
            "rows",
            {(0, 0): "word", (1, 0): "false", (0, 1): "size", (1, 1): "1.50", (2, 0): "a b"},
            "{word: false, size: 1.50}, {word: a b}",
        ),
    ],
)
def test_table_cells_take_what_is_typed(window, key, cells, stored):
    window.document.retype(
        TASK if key == "factors" else TASK.replace("factors: {angle: [0, 90]}", "")
    )
    window.choose(("trials",))
    table = part(window, "trials").form.editor(key).table
    for (row, column), text in cells.items():
        activate(table)
        table.setFocus()
        table.setCurrentCell(row, column)
        press(*text, Key.Key_Return)
        QApplication.processEvents()
        assert table.item(row, column).text() == text
    assert as_typed(window.document.data["trials"][key]) == stored


@pytest.mark.parametrize("interruption", ["enter", "another window"])
@pytest.mark.parametrize(
    ("key", "first", "rest"),
    [("visible", "side > ", "12"), ("x", "2 * ", "side"), ("note", "Hold ", "still")],
)
def test_typing_goes_on_where_it_was_left(window, qtbot, key, first, rest, interruption):
    window.document.retype(TASK)
    window.choose(("targets", "goal"))
    begin_typing(part(window, key))
    press(*first)
    if interruption == "another window":
        qtbot.addWidget(other := QWidget())
        other.show()
        activate(other)
        assert window.document.data["targets"]["goal"][key] == first.strip()
        activate(window)
    elif key != "note":
        press(Key.Key_Return)
    press(*rest, Key.Key_Tab)
    assert window.document.data["targets"]["goal"][key] == first + rest
