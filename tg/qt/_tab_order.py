"""Tab goes through a window as it is laid out. Qt's own order is that in which things were made."""

from collections.abc import Iterator

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QLayout, QScrollArea, QSplitter, QTabWidget, QWidget


def _laid_out(layout: QLayout | None) -> Iterator[QWidget]:
    for item in filter(None, map(layout.itemAt, range(layout.count())) if layout else ()):
        yield from [widget] if (widget := item.widget()) else _laid_out(item.layout())


def _parts(widget: QWidget) -> list[QWidget | None] | None:
    """None for what is not a mere holder of other widgets."""
    if isinstance(widget, QTabWidget):
        return [widget.tabBar(), widget.cornerWidget(), widget.currentWidget()]
    if isinstance(widget, QSplitter):
        return [widget.widget(index) for index in range(widget.count())]
    if isinstance(widget, QScrollArea):
        return [widget.widget()]
    return None if widget.focusPolicy() & Qt.FocusPolicy.TabFocus else [*_laid_out(widget.layout())]


def _stops(widget: QWidget) -> Iterator[QWidget]:
    if widget.isVisible() and widget.isEnabled():
        if (parts := _parts(widget)) is None:
            yield widget
        for part in filter(None, parts or ()):
            yield from _stops(part)


def pass_focus(window: QWidget, *, onward: bool) -> bool:
    stops, focus = list(_stops(window)), window.focusWidget()
    here = (i for i, stop in enumerate(stops) if focus and stop.isAncestorOf(focus))
    if (index := next(here, None)) is None:
        return False
    reason = Qt.FocusReason.TabFocusReason if onward else Qt.FocusReason.BacktabFocusReason
    stops[(index + (1 if onward else -1)) % len(stops)].setFocus(reason)
    return True
