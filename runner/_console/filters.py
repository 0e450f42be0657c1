"""The filter panel: training, the list of filters, and who controls what."""

from collections.abc import Callable
from pathlib import PurePath
from typing import Any

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtWidgets import QGroupBox, QSizePolicy, QWidget

from runner._console.link import RunLink
from runner._console.parts import ElidedLabel, Number, Pick, ask_for_file, button
from runner._console.training import TrainingPane
from tg._base.network import as_template
from tg.qt._layouts import Part, hbox, vbox
from tg.qt._plain import ValueTable, plain_tip

_PATTERN = "Filters (*.npz)"


def _group(title: str, *parts: Part) -> QGroupBox:
    vbox(*parts, on=(group := QGroupBox(title)), margins=(6, 4, 6, 4), spacing=4)
    return group


class FilterPanel(QWidget):
    typing_done = Signal()

    def __init__(self, link: RunLink) -> None:
        super().__init__()
        self._link = link
        self._listed: object = None
        self._names: list[str] = []
        self.decoder, self._kind = Pick(), ElidedLabel()
        self.training = TrainingPane(link)
        self.table = ValueTable()
        self.table.setSelectionBehavior(ValueTable.SelectionBehavior.SelectRows)
        self.table.setSelectionMode(ValueTable.SelectionMode.SingleSelection)
        self.table.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.table.setMinimumHeight(72)
        self.table.cellDoubleClicked.connect(self._switch)
        self.table.itemSelectionChanged.connect(self._enable)
        self.switch = button("Switch to it", self._switch)
        self.save = button("Save…", self._save, "Save the filter in use.")
        self.load = button("Load…", self._load, "Add a saved filter to the list.")
        self._list = _group("Filters", (self.table, 1), hbox(self.switch, self.save, self.load))
        self.levels = {"gain": Number(link, -1000, 1000, 0.1), "assist": Number(link, 0, 1, 0.1)}
        for name, number in self.levels.items():
            number.needs_enter = True
            number.valueChanged.connect(lambda value, name=name: self._adjust(name, value))
            number.entered.connect(self.typing_done)
        levels = hbox("Gain", self.levels["gain"], "Assist", self.levels["assist"], None)
        self._control = _group("Decoder's output", levels)
        self.target, self.source = Pick(), Pick()
        self.follow = button("Connect", self._follow, "The target follows this from now on.")
        self.rest = Number(link, 1, 3600, 5, suffix=" s", decimals=0, value=10)
        self.baseline_words = ElidedLabel()
        self.baseline = button("Take a baseline", self._take_baseline, "While the subject rests.")
        self._resting = QWidget()
        hbox(self.baseline, self.rest, self.baseline_words, None, on=self._resting, margins=0)
        self._chooser = QWidget()
        hbox("Decoder", self.decoder, self._kind, None, on=self._chooser, margins=0)
        connecting = hbox(self.follow, self.target, "to", self.source)
        groups = (self.training, 3), (self._list, 3), self._control
        rows = self._chooser, self._resting, *groups, connecting
        vbox(*rows, on=self, margins=4, spacing=4).addStretch(0)
        self.decoder.currentIndexChanged.connect(self._choose)
        link.began.connect(self._begin)
        link.filters.connect(self._show_record)
        link.state_changed.connect(self._follow_state)

    def _begin(self, description: dict[str, Any]) -> None:
        decoders = description["decoders"]
        targets = description["task"]["data"].get("targets") or {}
        movers = [name for name, facts in decoders.items() if facts["axes"]]
        inputs = [name for name, kind in description["inputs"].items() if kind == "position"]
        cursors = (name for name, target in targets.items() if (target or {}).get("input"))
        self.target.offer(description["targets"], next(cursors, None))
        self.source.offer([*movers, *inputs])
        self.decoder.offer(list(decoders))
        self._choose()

    def _follow_state(self) -> None:
        self.setEnabled(self._link.accepts("event"))
        for number in self.levels.values():  # They are not known before the first bin.
            number.setVisible(self._link.state != "ready")

    def _choose(self) -> None:
        facts = self._link.description["decoders"].get(name := self.decoder.currentText())
        events = facts["events"] if facts else ()
        self._kind.say(facts["type"] if facts else "")
        self._chooser.setVisible(bool(facts))
        self._resting.setVisible(bool(facts and facts["features"] and facts["features"]["zscore"]))
        self.training.setVisible("train" in events)
        self._list.setVisible("switch_filter" in events)
        self._control.setVisible("adjust" in events)
        if "train" in events:
            self.training.choose(name)
        self._listed = None
        self._show_record()

    def _show_record(self) -> None:
        if not (record := self._link.record_of(self.decoder.currentText())):
            return
        self.training.show_record(record)
        for name, number in self.levels.items():
            if not number.hasFocus():
                with QSignalBlocker(number):
                    number.setValue(record[name])
        self.baseline_words.say(f"has {record['baseline']}" if record["baseline"] else "NONE YET")
        if self._listed != (listed := (record["filters"], record["in_use"])):
            self._listed = listed
            self._list_filters(*listed)

    def _list_filters(self, filters: list[dict[str, Any]], in_use: str | None) -> None:
        self._names = [entry["name"] for entry in filters]
        is_moving = self._link.description["decoders"][self.decoder.currentText()]["axes"]
        rows = [
            {
                "mark": "IN USE" * (entry["name"] == in_use),
                "name": entry["name"],
                "score": entry["score"] and f"{entry['score']:.2f}",
                "units": entry["units"],
                "detail": entry["detail"],
            }
            for entry in filters
        ]
        self.table.show_rows(["", "name", "R²" if is_moving else "right", "units", "from"], rows)
        self.table.horizontalHeader().setStretchLastSection(True)
        self.table.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.table.setToolTip(plain_tip("Scores are cross-validated in the training data."))
        self.table.clearSelection()
        self.table.scrollToBottom()
        self._enable()

    def _enable(self) -> None:
        self.switch.setEnabled(bool(self.table.selectedItems()))
        self.save.setEnabled(self._link.has_filter(self.decoder.currentText()))

    def _do(self, kind: str, **fields: Any) -> None:
        self._link.do(kind, decoder=self.decoder.currentText(), **fields)

    def _take_baseline(self) -> None:
        if self.rest.take_typed():
            self._do("baseline", duration=self.rest.value())

    def _switch(self) -> None:
        if chosen := self.table.selectedItems():
            self._do("switch_filter", filter=as_template(self._names[chosen[0].row()]))

    def _save(self) -> None:
        def save(path: str) -> None:
            self._do("save_filter", file=as_template(path + ".npz" * (not PurePath(path).suffix)))

        self._ask_for_file("Save the filter in use", save, is_new=True)

    def _load(self) -> None:
        def load(path: str) -> None:
            is_first = not self._link.has_filter(self.decoder.currentText())
            self._do("load_filter", file=as_template(path), use=is_first)

        self._ask_for_file("Load a filter", load, is_new=False)

    def _ask_for_file(self, title: str, then: Callable[[str], None], *, is_new: bool) -> None:
        link, near = self._link, str(PurePath(self._link.description["task"]["path"]).parent)
        ask_for_file(self, title, _PATTERN, then, is_local=link.is_local, is_new=is_new, near=near)

    def _adjust(self, name: str, value: float) -> None:
        """Through the task's variable, if it has one for this, so that the two cannot disagree."""
        link, decoder = self._link, self.decoder.currentText()
        written = link.description["task"]["data"]["decoders"][decoder].get(name)

        def refuse(reason: str) -> None:
            link.refused.emit(reason)
            self.typing_done.emit()
            self._show_record()

        def adjust(to: float | str) -> None:
            link.ask("do", None, refuse, event={"do": "adjust", "decoder": decoder, name: to})

        if isinstance(written, str) and written in link.description["variables"]:
            link.ask("set", lambda _: adjust(written), refuse, values={written: value})
        else:
            adjust(value)

    def _follow(self) -> None:
        link, source = self._link, self.source.currentText()
        facts, record = link.description["decoders"].get(source), link.record_of(source)
        has_output = record.get("in_use") or record.get("assist")
        if facts and "train" in facts["events"] and not has_output:
            link.refused.emit(f"'{source}' has no filter yet, so it would not move the target")
        else:
            link.do("follow", target=self.target.currentText(), input=source)
