"""The installed kinds, as a menu."""

from PySide6.QtWidgets import (
    QMenu,
)

from tg._model.settings import Kind
from tg._problems import BadValueError
from tg.qt._editing import Report
from tg.qt._plain import plain_tip


def declaration_of(base: type[Kind], kind: object) -> type[Kind] | None:
    try:
        return base.class_of(kind)
    except BadValueError:  # The checker says why.
        return None


def fill_kinds_menu(menu: QMenu, base: type[Kind], choose: Report) -> None:
    menu.setToolTipsVisible(True)
    for kind in base.kinds():
        action = menu.addAction(kind)
        action.triggered.connect(lambda _=False, kind=kind: choose(kind))
        if declaration := declaration_of(base, kind):
            action.setToolTip(plain_tip(declaration.summary()))
