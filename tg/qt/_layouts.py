"""Rows and columns of widgets, each written as one expression."""

from typing import TypedDict, TypeVar, Unpack

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QBoxLayout, QHBoxLayout, QLayout, QSplitter, QVBoxLayout, QWidget

from tg.qt._plain import plain_label

# Text becomes a label, a number a gap of so many pixels, and None a stretch. A pair has a part's
# share of the spare room.
Part = QWidget | QLayout | str | int | tuple[QWidget | QLayout, int] | None
L = TypeVar("L", bound=QBoxLayout)
ACROSS, DOWN = Qt.Orientation.Horizontal, Qt.Orientation.Vertical


class _Options(TypedDict, total=False):
    on: QWidget  # The widget that it fills.
    margins: int | tuple[int, int, int, int]  # Left, top, right and bottom.
    spacing: int


def hbox(*parts: Part, **options: Unpack[_Options]) -> QHBoxLayout:
    return _filled(QHBoxLayout(), parts, options)


def vbox(*parts: Part, **options: Unpack[_Options]) -> QVBoxLayout:
    return _filled(QVBoxLayout(), parts, options)


def _filled(layout: L, parts: tuple[Part, ...], options: _Options) -> L:
    if "on" in options:
        options["on"].setLayout(layout)
    if (margins := options.get("margins")) is not None:
        layout.setContentsMargins(*(margins if isinstance(margins, tuple) else [margins] * 4))
    layout.setSpacing(options.get("spacing", -1))
    for entry in parts:
        part, share = entry if isinstance(entry, tuple) else (entry, 0)
        if part is None:
            layout.addStretch(1)
        elif isinstance(part, int):
            layout.addSpacing(part)
        elif isinstance(part, QLayout):
            layout.addLayout(part, share)
        else:
            layout.addWidget(plain_label(part) if isinstance(part, str) else part, share)
    return layout


def split(way: Qt.Orientation, *parts: tuple[QWidget, int]) -> QSplitter:
    """Each part comes with its first size."""
    splitter = QSplitter(way)
    for part, _ in parts:
        splitter.addWidget(part)
    splitter.setSizes([size for _, size in parts])
    return splitter
