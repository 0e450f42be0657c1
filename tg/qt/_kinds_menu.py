"""The installed kinds, as a menu."""

from PySide6.QtWidgets import QMenu, QToolButton

from tg._base import plugin_files
from tg._base.problems import BadValueError
from tg._model.settings import Kind
from tg.qt._editing import Report
from tg.qt._plain import plain_tip


def declaration_of(base: type[Kind], kind: object) -> type[Kind] | None:
    try:
        return base.class_of(kind)
    except BadValueError:  # The checker says why.
        return None


def offer_kinds(button: QToolButton, base: type[Kind], choose: Report) -> None:
    """Give the button a menu of the kinds, which follows the plug-ins that are loaded."""
    button.setMenu(menu := QMenu(button))
    button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
    listed: dict[str, type[Kind] | None] = {}

    def fill() -> None:
        nonlocal listed
        if (known := {kind: declaration_of(base, kind) for kind in base.kinds()}) != listed:
            _list_kinds(menu, listed := known, choose)

    menu.setToolTipsVisible(True)
    menu.aboutToShow.connect(fill)
    fill()


def _list_kinds(menu: QMenu, known: dict[str, type[Kind] | None], choose: Report) -> None:
    """A group for each package, so that the everyday kinds are not lost among the others."""
    menu.clear()
    groups: dict[str, dict[str, str]] = {"tg": {}}
    for kind, declaration in known.items():
        module = declaration.__module__ if declaration else ""
        package = "" if module.startswith(plugin_files.__name__) else module.partition(".")[0]
        groups.setdefault(package, {})[kind] = declaration.summary() if declaration else ""
    for summaries in groups.values():
        if not menu.isEmpty():
            menu.addSeparator()
        for kind, summary in summaries.items():
            action = menu.addAction(kind)
            action.triggered.connect(lambda _=False, kind=kind: choose(kind))
            action.setToolTip(plain_tip(summary))
