"""The installed kinds, as a menu."""

from PySide6.QtWidgets import QMenu

from tg._base.problems import BadValueError
from tg._model.settings import Kind
from tg.qt._editing import Report
from tg.qt._plain import plain_tip


def declaration_of(base: type[Kind], kind: object) -> type[Kind] | None:
    try:
        return base.class_of(kind)
    except BadValueError:  # The checker says why.
        return None


def fill_kinds_menu(menu: QMenu, base: type[Kind], choose: Report) -> None:
    """A group for each package, so that the everyday kinds are not lost among the decoders'."""
    menu.setToolTipsVisible(True)
    groups: dict[str, dict[str, str]] = {"tg": {}}
    for kind in base.kinds():
        declaration = declaration_of(base, kind)
        package = declaration.__module__.partition(".")[0] if declaration else ""
        groups.setdefault(package, {})[kind] = declaration.summary() if declaration else ""
    for summaries in groups.values():
        if not menu.isEmpty():
            menu.addSeparator()
        for kind, summary in summaries.items():
            action = menu.addAction(kind)
            action.triggered.connect(lambda _=False, kind=kind: choose(kind))
            action.setToolTip(plain_tip(summary))
