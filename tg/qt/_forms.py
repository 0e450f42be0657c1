"""Forms generated from declarations."""

from collections.abc import Collection
from functools import partial
from itertools import takewhile
from typing import Any

from PySide6.QtWidgets import QCheckBox, QFormLayout, QFrame, QLabel

from tg._base.problems import Address
from tg._model import roles
from tg._model.kinds import Condition
from tg._model.settings import FieldSpec, Kind, Settings, field_specs
from tg._model.trials import LevelsRole, RowRole
from tg.qt._editing import Editor, FormContext, Report, framed
from tg.qt._items_editor import ItemsEditor
from tg.qt._kinds_menu import declaration_of
from tg.qt._layouts import vbox
from tg.qt._plain import ERROR_COLOR, WARNING_COLOR, Button, plain_label, plain_tip, tell
from tg.qt._table_editors import FactorsEditor, RowsEditor
from tg.qt._value_editors import Choice, ChoiceEditor, LineEditor, ProseEditor, as_typed


def _make_editor(spec: FieldSpec, context: FormContext, report: Report) -> Editor:
    if spec.nested and spec.container:
        return ItemsEditor(spec, context, report, Form)
    if spec.nested:
        return NestedEditor(spec, context, report)
    if isinstance(spec.role, LevelsRole | RowRole):
        return (FactorsEditor if spec.container == "map" else RowsEditor)(context, report)
    if (spec.choices and not spec.container) or spec.value_type is bool:
        return ChoiceEditor(spec, context, report)
    is_prose = spec.key in ("note", "text") and isinstance(spec.role, roles.LabelRole)
    return (ProseEditor if is_prose else LineEditor)(spec, context, report)


class Form(Editor):
    """One item: a choice of its kind, if it has one, and an editor for each field."""

    is_wide = True

    def __init__(
        self,
        base: type[Settings],
        context: FormContext,
        report: Report,
        leave_out: Collection[str] = (),
    ) -> None:
        super().__init__(context, report)
        self._base = self._declaration = base
        self._leave_out = set(leave_out)
        self._written: Any = None
        self._values: dict[str, Any] = {}
        self._address: Address = ()
        self._built_for: object = None
        self._editors: dict[str, Editor] = {}
        self._problem_labels: dict[str, QLabel] = {}
        self._layout = QFormLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setVerticalSpacing(4)
        self._layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        self.kind_choice = Choice()
        self._summary = plain_label(wraps=True, style="font-style: italic")
        self._problem_label = plain_label(wraps=True)
        if issubclass(base, Kind):
            self.kind_choice.setObjectName(base.tag)
            self.kind_choice.textActivated.connect(self._change_kind)
            self._layout.addRow(base.tag, self.kind_choice)
            self._layout.addRow(self._summary)
        self._layout.addRow(self._problem_label)
        self._fixed_rows = self._layout.rowCount()

    def editor(self, key: str) -> Editor:
        return self._editors[key]

    def show_value(self, value: Any, address: Address) -> None:
        expanded = self._base.expand({} if value is None else value)
        self._written, self._address = value, address
        self._values = expanded if isinstance(expanded, dict) else {}
        declaration, tag = self._base, ""
        if issubclass(self._base, Kind):
            tag = self._base.tag
            kind = self._values.get(tag) or self._base.default_kind
            found = declaration_of(self._base, kind)
            declaration = found or self._base
            self.kind_choice.offer(self._base.kinds())
            self.kind_choice.setPlaceholderText(as_typed(kind))
            self.kind_choice.setCurrentIndex(self.kind_choice.findText(as_typed(kind)))
            self._summary.setText(found.summary() if found else "")
        specs = {spec.key: spec for spec in field_specs(declaration).values()}
        self._declaration, unfit = declaration, declaration.unfit_keys(self._values, address)
        hidden = self._leave_out | (unfit - self._values.keys())
        strays = [key for key in self._values if key not in specs and key != tag]
        if self._built_for != (declaration, hidden, strays):
            self._built_for = declaration, hidden, strays
            self._build([spec for key, spec in specs.items() if key not in hidden], strays)
        for key, editor in self._editors.items():
            editor.show_value(self._values.get(key), (*address, key))
            holds_forms = isinstance(editor, ItemsEditor | NestedEditor)
            self._show_problems(self._problem_labels[key], (*address, key), deep=not holds_forms)
        self._show_problems(self._problem_label, address, deep=False)

    def _build(self, specs: list[FieldSpec], strays: list[str]) -> None:
        for editor in self._editors.values():
            editor.retire()
        while self._layout.rowCount() > self._fixed_rows:
            taken = self._layout.takeRow(self._fixed_rows)
            for item in (taken.labelItem, taken.fieldItem):
                if item and (widget := item.widget()):
                    widget.hide()
                    widget.deleteLater()
        self._editors, self._problem_labels = {}, {}
        for spec in specs:
            self._add_row(spec)
        for key in strays:  # An unknown key gets a plain line, so that it can be seen and cleared.
            self._add_row(FieldSpec(key, key, None, None, None, (), False, None, "", Any, None))

    def _add_row(self, spec: FieldSpec) -> None:
        editor = _make_editor(spec, self.context, partial(self._change, spec.key))
        editor.setObjectName(spec.key)
        editor.setAccessibleName(spec.key)
        words = spec.key.replace("_", " ")
        unit = spec.role.unit if isinstance(spec.role, roles.NumberRole) else ""
        unit = unit.replace("length", self.context.names("units")[0])
        label = plain_label(f"{words.removesuffix(f' {unit}')} ({unit})" if unit else words)
        label.setToolTip(plain_tip(spec.help))
        if isinstance(editor, ItemsEditor | NestedEditor):
            label.deleteLater()
            self._layout.addRow(editor)
        elif editor.is_wide:
            self._layout.addRow(label)
            self._layout.addRow(editor)
        else:
            editor.setToolTip(plain_tip(spec.help))
            self._layout.addRow(label, editor)
        if isinstance(editor, ItemsEditor):
            editor.opened.connect(lambda: self._close_lists(editor))
        self._layout.addRow(problem_label := plain_label(wraps=True))
        self._editors[spec.key], self._problem_labels[spec.key] = editor, problem_label
        editor.mistyped.connect(partial(self._say, problem_label, ERROR_COLOR))
        editor.setStatusTip("" if editor.is_wide else spec.help)

    def _close_lists(self, but: Editor) -> None:
        """One open form at a time keeps it in view."""
        for editor in self._editors.values():
            if isinstance(editor, ItemsEditor) and editor is not but:
                editor.list.choose(-1)

    def _show_problems(self, label: QLabel, address: Address, *, deep: bool) -> None:
        found = [p for p in self.context.problems_under(address) if deep or p.address == address]
        is_error = any(problem.severity == "error" for problem in found)
        text = "\n".join(f"{problem.message}. {problem.hint}" for problem in found[:3])
        self._say(label, ERROR_COLOR if is_error else WARNING_COLOR, text)

    def _say(self, label: QLabel, color: str, text: str) -> None:
        label.setText("\n".join(line[:1].upper() + line[1:] for line in text.split("\n")))
        if text:
            label.setStyleSheet(f"color: {color}")
        self._layout.setRowVisible(label, bool(text))

    def _change(self, key: str, value: Any) -> None:
        values = {k: v for k, v in self._values.items() if k != key or value is not None}
        if value is not None:
            values[key] = value
        if key not in self._values and key != "note":  # A new key goes before those that close.
            closing = takewhile(lambda k: k in ("goto", "note"), reversed(self._values))
            for last in reversed(list(closing)):
                values[last] = values.pop(last)
        if value and key not in self._values:
            values = self._declaration.with_new_key(values, key)
        if key in (exclusive := self._declaration.exclusive_keys) and value is not None:
            others = [other for other in exclusive if other != key]
            if not self._may_replace(others, key):
                self.show_value(self._written, self._address)
                return
            values = {k: v for k, v in values.items() if k not in others}
        stays_short = not isinstance(self._written, dict) and value is not None
        self.report(value if stays_short and self._base.expand(value) == values else values)

    def _may_replace(self, old_keys: list[str], new_key: str) -> bool:
        example = dict(self._declaration.first_values)
        lost = [key for key in old_keys if self._values.get(key) not in (None, example.get(key))]
        question = f"These exclude each other. Remove '{''.join(lost[:1])}' and use '{new_key}'?"
        return not lost or tell(self, question, Button.Yes | Button.Cancel) == Button.Yes

    def _change_kind(self, kind: str) -> None:
        assert issubclass(self._base, Kind)
        if declaration := declaration_of(self._base, kind):
            # A value is kept only where it means the same: an `input` may be of another sort.
            before = declaration_of(self._base, self._values.get(self._base.tag)) or declaration
            meanings = [(s.key, s.role, s.choices) for s in field_specs(before).values()]
            specs = field_specs(declaration).values()
            keys = {s.key for s in specs if (s.key, s.role, s.choices) in meanings}
            kept = {key: value for key, value in self._values.items() if key in keys}
            self.report(self.context.new_item(self._base, kind, self._address) | kept)

    def reveal(self, address: Address) -> None:
        if address and address[0] in self._editors:
            self._editors[str(address[0])].reveal(address[1:])


class NestedEditor(Editor):
    """An item inside another, with a tick box if it can be left out."""

    is_wide = True

    def __init__(self, spec: FieldSpec, context: FormContext, report: Report) -> None:
        super().__init__(context, report)
        assert spec.nested is not None
        self._declaration = spec.nested
        self._is_optional = spec.default is None
        self._address: Address = ()
        self.form: Form | None = None
        self._frame: QFrame | None = None
        self.switch = QCheckBox("only if" if spec.key == "if" else spec.key)
        self.switch.setToolTip(plain_tip(spec.help))
        self.switch.clicked.connect(self._toggle)
        self._column = vbox(self.switch if self._is_optional else spec.key, on=self, margins=0)

    def show_value(self, value: Any, address: Address) -> None:
        self._address = address
        is_present = value is not None or not self._is_optional
        self.switch.setChecked(is_present)
        if is_present and self.form is None:
            self.form = Form(self._declaration, self.context, self.report)
            self._frame = framed(self.form)
            self._column.addWidget(self._frame)
        if self.form and self._frame:
            self._frame.setVisible(is_present)
            self.form.show_value(value, address)

    def _toggle(self, is_on: bool) -> None:
        kind = "expression" if self._declaration is Condition else None
        item = self.context.new_item(self._declaration, kind, self._address) if is_on else None
        self.report(item)

    def reveal(self, address: Address) -> None:
        if self.form:
            self.form.reveal(address)
