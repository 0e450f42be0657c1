"""Light and dark."""

from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

THEMES = ("system", "light", "dark")
_Role = QPalette.ColorRole
# Window, the base of fields, and text.
_COLORS = {"light": ("#efefef", "#ffffff", "#000000"), "dark": ("#323438", "#1f2023", "#e8e8e8")}


def theme_palette(name: str) -> QPalette:
    window, base, text = map(QColor, _COLORS[name])
    palette = QPalette(window, window)
    palette.setColor(_Role.Base, base)
    palette.setColor(_Role.Highlight, QColor("#308cc6"))
    palette.setColor(_Role.HighlightedText, QColor("white"))
    palette.setColor(_Role.PlaceholderText, QColor("#8c8c8c"))
    for role in (_Role.Text, _Role.WindowText, _Role.ButtonText):
        palette.setColor(role, text)
        palette.setColor(QPalette.ColorGroup.Disabled, role, QColor("#8c8c8c"))
    return palette


def use_theme(name: object) -> None:
    palette = QPalette()
    if isinstance(name, str) and name in _COLORS:
        QApplication.setStyle("Fusion")  # The native styles ignore a palette.
        palette = theme_palette(name)
    QApplication.setPalette(palette)
    for widget in QApplication.allWidgets():
        # A widget with a style sheet keeps its old palette until it is restyled.
        if sheet := widget.styleSheet():
            widget.setStyleSheet(sheet)
