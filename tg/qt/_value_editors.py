"""Editors for a field that holds one value, or a list that fits on a line."""

import contextlib
import json
import re
from pathlib import Path
from typing import Any

from PySide6.QtCore import QEvent, Qt, Signal
from PySide6.QtGui import QColor, QFocusEvent, QIcon, QKeyEvent, QKeySequence, QPixmap, QWheelEvent
from PySide6.QtWidgets import (
    QColorDialog,
    QComboBox,
    QCompleter,
    QFileDialog,
    QLineEdit,
    QPlainTextEdit,
    QSizePolicy,
    QWidget,
)

from tg._base.network import as_template
from tg._base.problems import Address, BadValueError, ProblemError
from tg._files import yaml_writer
from tg._files.scalars import Value, parse_keeping_spelling, spell
from tg._files.text import path_from
from tg._files.yaml_source import has_decimal_commas, parse_source
from tg._model import roles
from tg._model.build import parse_value
from tg._model.keys import KEY_CHOICES
from tg._model.settings import FieldSpec
from tg.qt._editing import Editor, FormContext, Report, open_completions, tool_button
from tg.qt._layouts import hbox
from tg.qt._plain import Button, tell
from tg.qt._typing_help import NameCompleter


def as_typed(value: Any) -> str:
    if value is None or isinstance(value, Value):
        return "" if value is None else spell(value) if value == value else ".nan"
    text = yaml_writer.inline(value)
    return text[1:-1] if isinstance(value, list) else text


def settle_commas(parent: QWidget, listed: str) -> str:
    """`0,5, 1` may be two numbers or three, and only its writer knows."""
    if not has_decimal_commas(listed):
        return listed
    decimal, whole = (re.sub(r"(?<=\d),(?=\d)", mark, listed) for mark in (".", ", "))
    question = f"Do you mean {decimal}?\n\nIf not, it is taken as {whole}."
    return decimal if tell(parent, question, Button.Yes | Button.No) == Button.Yes else whole


def parse_list(text: str, *, of_lists: bool = False) -> Any:
    """`0, 45, 90` as a list, bracketed or not. What is no list stays text, for the checker."""
    try:
        items = parse_source(f"[{text}]", Path()).data
    except ProblemError:
        return text
    is_bracketed = len(items) == 1 and isinstance(items[0], list)
    if is_bracketed and (not of_lists or any(isinstance(item, list) for item in items[0])):
        return items[0]
    return items


def _parse_mapping(text: str) -> Any:
    """`1: OPEN, 2: CLOSE`, in braces or not. What is no mapping stays text, for the checker."""
    try:
        return parse_source(text if text.startswith("{") else f"{{{text}}}", Path()).data
    except ProblemError:
        return text


def _parse(text: str, spec: FieldSpec) -> Any:
    role = spec.role
    if not text.strip():
        return "" if spec.required and type(role) is roles.TextRole else None
    if isinstance(role, roles.ColorRole) and "," in text and "{" not in text:
        return parse_list(text)
    if spec.container == "map":
        return _parse_mapping(text.strip())
    if type(role) is roles.LabelRole and re.fullmatch(r'".*\\.*"', text.strip()):
        with contextlib.suppress(ValueError):  # Then it is text with a backslash in it.
            return json.loads(text)
    is_single = isinstance(role, roles.LabelRole | roles.FormulaRole) or type(role) is roles.Role
    if spec.container or isinstance(role, roles.PointsRole) or (not is_single and "," in text):
        return parse_list(text, of_lists=isinstance(role, roles.PointsRole))
    if isinstance(role, roles.LabelRole | roles.SourceRole) or spec.value_type is str:
        return text if type(role) is roles.TextRole else text.strip()
    return parse_keeping_spelling(text.strip())


def _keeps_typed_text(editor: Editor, typed: str, spec: FieldSpec, value: Any) -> bool:
    """After Enter or a look at another window, the text and the caret stay as they were left."""
    focus = editor.window().focusWidget()
    is_here = focus is not None and editor.isAncestorOf(focus)
    return is_here and as_typed(_parse(typed, spec)) == as_typed(value)


def is_undo_key(event: QEvent) -> bool:
    """With nothing typed in a field to undo, these keys belong to the window."""
    keys = QKeySequence.StandardKey.Undo, QKeySequence.StandardKey.Redo
    is_offer = event.type() == QEvent.Type.ShortcutOverride
    return is_offer and isinstance(event, QKeyEvent) and any(map(event.matches, keys))


class Line(QLineEdit):
    def event(self, event: QEvent) -> bool:
        return not (is_undo_key(event) and not self.isModified()) and super().event(event)

    def focusOutEvent(self, event: QFocusEvent) -> None:
        """A list of completions takes the focus, and Qt would take that for the end of the text."""
        if not (event.reason() == Qt.FocusReason.PopupFocusReason and open_completions()):
            super().focusOutEvent(event)


class Choice(QComboBox):
    def __init__(self) -> None:
        super().__init__()
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.setMaxVisibleItems(24)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # Scrolling the form must not change the task.

    def offer(self, options: list[str]) -> None:
        if options != [self.itemText(index) for index in range(self.count())]:
            self.clear()
            self.addItems(options)


class LineEditor(Editor):
    """A line of text, with a list of suggestions or a picker where the field's role has one."""

    def __init__(self, spec: FieldSpec, context: FormContext, report: Report) -> None:
        super().__init__(context, report)
        self._spec = spec
        self._shown = ""
        self._address: Address | None = None
        self._is_label = type(spec.role) is roles.LabelRole
        self._choice = Choice() if self._suggestions() is not None else None
        self.line = Line()
        self.line.setPlaceholderText(as_typed(spec.default))
        self.line.editingFinished.connect(self._commit)
        if self._choice:
            self._choice.setLineEdit(self.line)
            self._choice.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
            if isinstance(spec.role, roles.FormulaRole):  # It has the completer of names below.
                self._choice.setCompleter(None)  # type: ignore[arg-type]
            elif completer := self._choice.completer():
                completer.setCompletionMode(QCompleter.CompletionMode.PopupCompletion)
                completer.setCaseSensitivity(Qt.CaseSensitivity.CaseSensitive)
            self._choice.activated.connect(self._commit)
        layout = hbox(self._choice or self.line, on=self, margins=0, spacing=2)
        self.setFocusProxy(self._choice or self.line)
        self.line.textEdited.connect(lambda text: self.mistyped.emit(self._fault_in(text)))
        if isinstance(spec.role, roles.FormulaRole | roles.TextRole):
            own = spec.role.local_names
            in_braces = isinstance(spec.role, roles.TextRole)
            self.completer = NameCompleter(
                self.line, lambda: [*own, *context.names("value")], in_braces=in_braces
            )
        self._picker = None
        is_color = isinstance(spec.role, roles.ColorRole)
        is_media = isinstance(spec.role, roles.MediaRole) and spec.role.medium != "speech"
        if is_color or is_media or isinstance(spec.role, roles.PathRole):
            noun, pick = ("colour", self._pick_color) if is_color else ("file", self._pick_file)
            self._picker = tool_button("…", "pick", f"Choose a {noun}", pick)
            layout.addWidget(self._picker)

    def _fault_in(self, text: str) -> str:
        spec, written = self._spec, _parse(text, self._spec)
        if written is None or spec.role is None or spec.container:
            return ""
        try:
            expressions = spec.role.expressions(parse_value(spec, written))
        except BadValueError as error:
            return f"{'It ' * (error.code == 'bad-value')}{error}. {error.hint}"
        read = {name for expression in expressions for name in expression.names}
        known = [*self.context.names("known"), *spec.role.local_names] if read else []
        unknown = read.difference(known)
        return f"No variable is named '{min(unknown)}'." if unknown else ""

    def _suggestions(self) -> list[str] | None:
        role = self._spec.role
        if self._spec.container is None and isinstance(role, roles.NameRole):
            return self.context.names(role.refers_to)
        if isinstance(role, roles.SourceRole):
            return self.context.names("source")
        if isinstance(role, roles.KeyRole):
            return list(KEY_CHOICES)
        is_switch = isinstance(role, roles.FlagRole) and not self._spec.required
        return ["true", "false"] if is_switch else None

    def show_value(self, value: Any, address: Address) -> None:
        # Such as the carriage return that ends a serial command, which a line cannot show.
        is_odd = isinstance(value, str) and self._is_label and not value.isprintable()
        self._shown = json.dumps(value, ensure_ascii=False) if is_odd else as_typed(value)
        typed, caret = self.line.text(), self.line.cursorPosition()
        is_resumable = address == self._address and _keeps_typed_text(
            self, typed, self._spec, value
        )
        self._shown, self._address = typed if is_resumable else self._shown, address
        if self._choice:
            self._choice.offer(self._suggestions() or [])
            self._choice.setCurrentIndex(self._choice.findText(self._shown))
        if self.line.text() != self._shown:
            self.line.setText(self._shown)
            self.line.setCursorPosition(0)
        if is_resumable and self.line.cursorPosition() != caret:
            self.line.setCursorPosition(caret)
        self.line.setModified(False)
        if self._picker and isinstance(self._spec.role, roles.ColorRole):
            swatch = QPixmap(14, 14)
            color = self._color(self._spec.default if value is None else value)
            swatch.fill(color or QColor(0, 0, 0, 0))
            self._picker.setIcon(QIcon(swatch) if color else QIcon())

    def _commit(self) -> None:
        if self.line.text() != self._shown:
            self._shown = self.line.text()
            is_list = isinstance(_parse(text := self._shown, self._spec), list)
            self.report(_parse(settle_commas(self, text) if is_list else text, self._spec))

    def _color(self, value: Any) -> QColor | None:
        role = roles.ColorRole()
        try:
            return QColor(*role.accept(role.parse(value)))
        except BadValueError:
            return None

    def _pick_color(self) -> None:
        color = QColorDialog.getColor(self._color(self._shown) or QColor("white"), self)
        if color.isValid():
            self.report(color.name())

    def _pick_file(self) -> None:
        name, _ = QFileDialog.getOpenFileName(self, "Choose a file", str(self.context.folder))
        if name:
            text = path_from(self.context.folder, Path(name))
            is_template = isinstance(self._spec.role, roles.TextRole)
            self.report(as_template(text) if is_template else text)


class ChoiceEditor(Editor):
    def __init__(self, spec: FieldSpec, context: FormContext, report: Report) -> None:
        super().__init__(context, report)
        self._options: list[Any] = list(spec.choices) or [True, False]
        self._default = spec.default
        self.choice = Choice()
        self.choice.activated.connect(self._commit)
        hbox(self.choice, on=self, margins=0)
        self.setFocusProxy(self.choice)

    def show_value(self, value: Any, address: Address) -> None:
        shown = as_typed(self._default if value is None else value)
        self.choice.offer([as_typed(option) for option in self._options])
        self.choice.setPlaceholderText(shown)
        self.choice.setCurrentIndex(self.choice.findText(shown))

    def _commit(self, index: int) -> None:
        self.report(None if self._options[index] == self._default else self._options[index])


class _Paragraphs(QPlainTextEdit):
    focus_lost = Signal()

    def event(self, event: QEvent) -> bool:
        is_untouched = is_undo_key(event) and not self.document().isModified()
        return not is_untouched and super().event(event)

    def focusOutEvent(self, event: QFocusEvent) -> None:
        super().focusOutEvent(event)
        self.focus_lost.emit()


class ProseEditor(Editor):
    """Several lines of text. They are taken when the focus leaves."""

    def __init__(self, spec: FieldSpec, context: FormContext, report: Report) -> None:
        super().__init__(context, report)
        self._spec = spec
        self.text = _Paragraphs(tabChangesFocus=True)
        self.text.focus_lost.connect(self._commit)
        self.text.setFixedHeight(2 * self.fontMetrics().lineSpacing() + 14)
        hbox(self.text, on=self, margins=0)
        self.setFocusProxy(self.text)

    def show_value(self, value: Any, address: Address) -> None:
        if not _keeps_typed_text(self, self.text.toPlainText(), self._spec, value):
            self.text.setPlainText(as_typed(value))

    def _commit(self) -> None:
        if self.text.document().isModified():
            self.text.document().setModified(False)
            self.report(_parse(self.text.toPlainText(), self._spec))
