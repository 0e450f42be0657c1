"""Collecting blocks, choosing units and building a filter."""

from pathlib import PureWindowsPath
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QGroupBox, QLineEdit, QListWidget, QSizePolicy

from runner._console.link import RunLink
from runner._console.parts import Number, Pick, button
from tg._base.network import as_template
from tg._base.wording import counted
from tg.qt._layouts import hbox, vbox
from tg.qt._plain import ERROR_COLOR, plain_label

_KEY = Qt.ItemDataRole.UserRole
_State = Qt.CheckState


def _units(text: str) -> list[str]:
    return text.replace(",", " ").replace(";", " ").split()


def _block_words(block: dict[str, Any]) -> str:
    amount = counted(block["labels"], "label") if block["labels"] else f"{block['seconds']} s"
    origin = f", in {PureWindowsPath(block['run']).name}" if block["run"] else ""
    return f"Block {block['name']}  ·  {amount}{', COLLECTING' * block['collecting']}{origin}"


class TrainingPane(QGroupBox):
    def __init__(self, link: RunLink) -> None:
        super().__init__("Train")
        self._link = link
        self._decoder = ""
        self._is_collecting = False
        self.collect = button("Stop collecting", self._toggle_collecting)
        self._from_label, self.target = plain_label("from"), Pick()
        self.blocks = QListWidget()
        self.blocks.setMinimumHeight(40)
        self.blocks.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.blocks.setSelectionMode(QListWidget.SelectionMode.NoSelection)
        self.blocks.setToolTip("The ticked blocks are the training data.")
        self.only = QLineEdit(placeholderText="all")
        self.leave_out = QLineEdit(placeholderText="none")
        for line in (self.only, self.leave_out):
            line.setToolTip("Channels or units, as in 1, 2, 7:1")
        self.min_rate = Number(link, 0, 1000, 1, suffix=" Hz", decimals=1)
        self.name = QLineEdit(placeholderText="name")
        self.use = QCheckBox("Use at once")
        self.use.setToolTip("Switch to the filter as soon as it is built.")
        self.use.setChecked(True)
        self.refit = QCheckBox("ReFIT")
        self.build = button("Build", self._build)
        self.progress = plain_label(wraps=True)
        collecting = hbox(self.collect, self._from_label, self.target, None)
        units = hbox("Units", self.only, "except", self.leave_out, "min", self.min_rate)
        building = hbox(self.build, self.name, self.use, self.refit)
        rows = collecting, (self.blocks, 1), units, building, self.progress
        vbox(*rows, on=self, margins=(6, 4, 6, 4), spacing=4)

    def choose(self, decoder: str) -> None:
        description, self._decoder = self._link.description, decoder
        facts = description["decoders"][decoder]
        written = description["task"]["data"]["decoders"][decoder]
        units = written.get("units") or {}
        units = units if isinstance(units, dict) else {"only": units}
        for line, key in ((self.only, "only"), (self.leave_out, "except")):
            listed = units.get(key) or []
            line.setText(", ".join(map(str, listed if isinstance(listed, list) else [listed])))
        self.min_rate.setValue(units.get("min_rate") or 0)
        self.min_rate.setEnabled(not facts["features"])
        self.target.offer(description["targets"], facts["train_on"])
        for widget in (self.target, self._from_label):
            widget.setVisible(bool(facts["axes"]))
        self.refit.setChecked(False)
        # A run of an earlier TG does not say.
        self.refit.setVisible(facts.get("can_refit", written.get("control") == "velocity"))
        self.blocks.clear()

    def show_record(self, record: dict[str, Any]) -> None:
        for number, block in enumerate(record["blocks"]):
            if number == self.blocks.count():
                self.blocks.addItem("")
                new = self.blocks.item(number)
                new.setData(_KEY, [block["run"] or "", block["name"]])
                new.setCheckState(_State.Unchecked if block["run"] else _State.Checked)
                self.blocks.scrollToBottom()
            self.blocks.item(number).setText(_block_words(block))
        self._is_collecting = any(block["collecting"] for block in record["blocks"])
        self.collect.setText("Stop collecting" if self._is_collecting else "Collect a block")
        if building := ", ".join(record["building"]):
            self._say(f"Building filter {building}…")
        elif record["failure"]:
            self._say(f"FAILED: {record['failure']}", ERROR_COLOR)
        else:
            self._say(record["saved"] and f"Last saved as {record['saved']}")

    def _say(self, text: str | None, color: str | None = None) -> None:
        self.progress.setText(text or "")
        self.progress.setVisible(bool(text))
        self.progress.setStyleSheet(f"color: {color}; font-weight: bold" if color else "")

    def _toggle_collecting(self) -> None:
        if self._is_collecting:
            self._link.do("stop_collecting", decoder=self._decoder)
        else:
            target = None if self.target.isHidden() else self.target.currentText()
            self._link.do("collect", decoder=self._decoder, target=target)

    def _build(self) -> None:
        items = map(self.blocks.item, range(self.blocks.count()))
        ticked = [item.data(_KEY) for item in items if item.checkState() == _State.Checked]
        if not ticked:
            self._link.refused.emit("tick a block to build the filter from, or collect one")
            return
        if not self.min_rate.take_typed():
            return
        units = {"min_rate": self.min_rate.value(), "except": _units(self.leave_out.text())}
        self._link.do(
            "train",
            decoder=self._decoder,
            blocks=[as_template(name) for run, name in ticked if not run],
            runs=[as_template(f"{run}#{name}") for run, name in ticked if run],
            units=units | ({"only": only} if (only := _units(self.only.text())) else {}),
            name=as_template(self.name.text().strip()) or None,
            use=self.use.isChecked(),
            refit=self.refit.isChecked(),
        )
        self.name.clear()  # The next one must not replace this one in the list.
