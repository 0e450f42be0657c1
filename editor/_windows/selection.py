"""The Edit menu's work on whatever is selected: in the graph, on the stage or in a list."""

from typing import TYPE_CHECKING

from PySide6.QtWidgets import QApplication, QListWidget

from editor._document import actions, clipboard, edits
from editor._panes.outline import AddressList
from tg._base.problems import Address, spell_address
from tg.qt._editing import finish_typing
from tg.qt._lists import SortableList
from tg.qt._plain import Button, tell

if TYPE_CHECKING:
    from editor._windows.task import EditorWindow

_MOST_LISTED = 12


class Selection:
    def __init__(self, window: "EditorWindow") -> None:
        self._window = window
        self._document = window.document

    def addresses(self) -> list[Address]:
        window, focus = self._window, self._window.focusWidget()
        if focus is window.stage.canvas:
            return [("targets", name) for name in window.stage.canvas.selected]
        if isinstance(focus, AddressList):
            return [at for at in focus.selected if len(at) == 2]
        if isinstance(focus, SortableList):
            sections = "epochs", "always", "decoders"
            return [at for at in focus.selected if at[0] in sections and len(at) in (2, 4)]
        return window.graph.selected if focus is window.graph else []

    def select_all(self) -> None:
        window, focus = self._window, self._window.focusWidget()
        if focus is window.stage.canvas:
            window.stage.canvas.selected = list(self._document.loaded.task.targets)
            window.stage.canvas.update()
        elif isinstance(focus, QListWidget):
            focus.selectAll()
        else:
            window.graph.setFocus()
            window.graph.select([("epochs", name) for name in self._document.loaded.task.epochs])

    def _copied(self) -> str:
        if not (addresses := self.addresses()):
            return ""
        document, places = self._document, self._window.graph.positions()
        return clipboard.copy(document.loaded, addresses, places, document.folder)

    def copy(self) -> None:
        if text := self._copied():
            QApplication.clipboard().setText(text)

    def cut(self) -> None:
        self.copy()
        self.delete()

    def paste(self) -> None:
        self._paste(QApplication.clipboard().text(), "paste")

    def duplicate(self) -> None:
        self._paste(self._copied(), "duplicate")

    def _paste(self, text: str, words: str) -> None:
        finish_typing()
        window, document, say = self._window, self._document, self._window.statusBar().showMessage
        if (content := clipboard.read(text)) is None:
            say("First copy epochs, events, conditions or targets.", 5000)
            return
        page, places = window.page, window.graph.positions()
        data, pasted = clipboard.paste(document.loaded, content, page, places, document.folder)
        if content.has_loose and not any(isinstance(at[-1], int) for at in pasted):
            say("First choose the epoch to paste into.", 5000)
            return
        document.change(words, data)
        fixed = [at for at in pasted if edits.get(data, (*at, "note")) == clipboard.FROM_TRIALS]
        if names := ", ".join(str(at[1]) for at in fixed):
            say(f"Trials are not copied, so these now have one value each: {names}.", 30_000)
        if pasted:
            focus = window.focusWidget()
            window.choose(pasted[-1])
            if epochs := [at for at in pasted if len(at) == 2 and at[0] == "epochs"]:
                window.graph.select(epochs)
                window.graph.bring_into_view(str(epochs[-1][1]))
            if focus and focus.isVisible():
                focus.setFocus()

    def delete(self, addresses: list[Address] | None = None) -> None:
        addresses = self.addresses() if addresses is None else addresses
        if places := actions.uses_outside(self._document.loaded, addresses):
            listed = [f"   {spell_address(at)}" for at in places[:_MOST_LISTED]]
            listed += [f"   and {len(places) - _MOST_LISTED} more"] * (len(places) > _MOST_LISTED)
            effect = "Those places will then show errors."
            if addresses[0][0] == "epochs":
                effect = "The arrows that lead to it are removed too."
            question = "\n".join(["The selection is used in:", *listed, "", f"{effect} Remove it?"])
            if tell(self._window, question, Button.Yes | Button.Cancel) != Button.Yes:
                return
        self._document.change("remove", edits.remove(self._document.loaded, addresses))
