"""A visit's folder, and its log: one JSON object a line, only ever appended to."""

import contextlib
import hashlib
import json
import os
import secrets
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import tg
from runner._clinician.carry_over import FILTER_FILE, Folders
from runner._recording.folder_name import choose_folder
from runner._setup.plan import RunOptions
from runner._system.terminal import say
from tg._base.problems import Place, Problem
from tg._check.protocol import CheckedProtocol
from tg._check.seal import Seal
from tg._files.scalars import Value
from tg._files.text import describe_os_error, unused_path

VISIT_FORMAT = 1
LOG_FILE = "visit.jsonl"
Entry = dict[str, Any]
_FACTS = {"protocol": str, "steps": list, "subject": str, "practice": bool, "seed": int, "at": str}


class Visit:
    """All that it knows follows from its entries, so a visit that is read again is the same."""

    def __init__(self, folder: Path, entries: list[Entry]) -> None:
        self.folder = folder
        self.entries = entries
        self.saving_fault: str | None = None
        self._saved = len(entries)

    @classmethod
    def begin(
        cls, checked: CheckedProtocol, seal: Seal | None, runs: Path, subject: str, practice: bool
    ) -> "Visit":
        """Raises OSError."""
        path = checked.source.path
        folder = choose_folder(RunOptions(path, subject=subject, runs=runs.absolute()))
        if practice:
            folder = unused_path(folder.with_name(f"{folder.name}_PRACTICE"), "_")
        folder.mkdir(parents=True)
        visit = cls(folder, [])
        visit.log(
            "opened",
            format=VISIT_FORMAT,
            tg=tg.__version__,
            protocol=str(path.resolve()),
            name=checked.protocol.name,
            steps=[step.name for step in checked.protocol.steps],
            subject=subject,
            practice=practice,
            seed=secrets.randbelow(2**31),
        )
        if visit.saving_fault:
            raise OSError(visit.saving_fault)
        visit._note_protocol(checked, seal)
        return visit

    def resume(self, checked: CheckedProtocol, seal: Seal | None) -> None:
        was_closed = self.entries[-1]["event"] == "closed"
        cause = "the protocol's window was closed" if was_closed else "a crash"
        if not self.is_over:
            self.deviate("resumed", self.position, f"resumed after {cause}")
        self._note_protocol(checked, seal)

    def _note_protocol(self, checked: CheckedProtocol, seal: Seal | None) -> None:
        """Keeps a copy of it, unless it is as it was when the visit was last opened."""
        path, text = checked.source.path, checked.source.text
        digest = hashlib.sha256(text.encode()).hexdigest()
        now = {"text_sha256": digest, "sealed": seal and seal.sealed}
        before = [entry for entry in self.entries if entry["event"] == "protocol"][-1:]
        if before and now.items() <= before[0].items():
            return
        copy = unused_path(self.folder / "protocol", "_")
        self.log("protocol", None, folder=copy.name, **now)
        try:
            copy.mkdir()
            (copy / path.name).write_bytes(text.encode())
            if seal:
                seal.write(copy / path.name)
        except OSError as error:
            words = f"No copy of the protocol could be kept: {describe_os_error(error)}"
            self.deviate("not-copied", None, words)
        if before:
            self.deviate("changed", None, "The protocol or its seal changed during the visit")
        if seal is None:
            self.deviate("unsealed", None, "The protocol is not sealed")

    @classmethod
    def read(cls, folder: Path) -> "Visit":
        """A line that a crash cut short is left out. Raises ValueError or OSError."""
        entries = []
        for line in (folder / LOG_FILE).read_bytes().split(b"\n"):
            with contextlib.suppress(ValueError, RecursionError):
                if isinstance(entry := json.loads(line), dict) and "event" in entry:
                    entries.append(entry)
        facts = entries[0] if entries else {}
        is_whole = all(isinstance(facts.get(key), kind) for key, kind in _FACTS.items())
        if not is_whole or facts.get("format") != VISIT_FORMAT:
            raise ValueError(f"{folder / LOG_FILE} is not a visit's log of format {VISIT_FORMAT}")
        return cls(folder.absolute(), entries)

    def log(self, event: str, index: int | None = None, **details: Any) -> None:
        """What the disk refuses is kept, and written with the next entry."""
        now = datetime.now().astimezone().isoformat(timespec="milliseconds")
        step = {} if index is None else {"step": index + 1}
        self.entries.append({"at": now, "event": event, **step, **details})
        lines = "".join(f"{json.dumps(entry)}\n" for entry in self.entries[self._saved :])
        try:
            with (self.folder / LOG_FILE).open("a+b") as file:
                file.seek(max(file.tell() - 1, 0))
                is_cut = file.read(1) not in (b"", b"\n")
                file.write(b"\n" * is_cut + lines.encode())
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            self.saving_fault = describe_os_error(error)
        else:
            self._saved, self.saving_fault = len(self.entries), None

    def deviate(self, event: str, index: int | None, words: str, **details: Any) -> None:
        where = "" if index is None else f"Step {index + 1}, {self.facts['steps'][index]}: "
        self.log(event, index, deviation=where + words, **details)

    @property
    def facts(self) -> Entry:
        return self.entries[0]

    @property
    def deviations(self) -> list[str]:
        return [entry["deviation"] for entry in self.entries if "deviation" in entry]

    def _of_steps(self, *events: str) -> Iterator[tuple[int, Entry]]:
        numbers = range(1, len(self.facts["steps"]) + 1)
        for entry in self.entries:
            if entry["event"] in events and entry.get("step") in numbers:
                yield entry["step"] - 1, entry

    @property
    def position(self) -> int:
        """The index of the step that is due. After the last, it is the number of steps."""
        moves = self._of_steps("done", "skipped", "repeated")
        return [0, *(index + (entry["event"] != "repeated") for index, entry in moves)][-1]

    @property
    def is_ended(self) -> bool:
        return any(entry["event"] == "ended" for entry in self.entries)

    @property
    def is_over(self) -> bool:
        return self.is_ended or self.position == len(self.facts["steps"])

    def step_status(self, index: int) -> str:
        """`done`, `unticked`, `skipped`, or nothing."""
        moves = self._of_steps("done", "skipped", "unticked")
        events = [entry["event"] for i, entry in moves if i == index]
        runs = [entry["event"] for i, entry in self._of_steps("done", "started") if i == index]
        if events[-2:] == ["done", "skipped"] and runs[-1] == "done":  # It was not begun again.
            events.pop()
        if not events or index >= self.position:
            return ""
        return "unticked" if events[-2:] == ["unticked", "done"] else str(events[-1])

    def was_started(self, index: int) -> bool:
        """Since the visit last came to this step."""
        moves = list(self._of_steps("started", "done", "skipped", "repeated"))
        return bool(moves) and (moves[-1][0], moves[-1][1]["event"]) == (index, "started")

    def chosen(self, index: int) -> dict[str, Value]:
        """The settings that have been changed in a step."""
        return {e["name"]: e["value"] for i, e in self._of_steps("setting") if i == index}

    def folders(self) -> Folders:
        """Repeat sets a step's attempts aside, once there is a new one to take their place.

        So a Repeat that was pressed by mistake, and then skipped, loses nothing.
        """
        counting: dict[int, list[Path]] = {}
        set_aside: set[int] = set()
        for index, entry in self._of_steps("started", "repeated"):
            folder = self.folder / str(entry.get("folder"))
            if entry["event"] == "repeated":
                set_aside |= {i for i in counting if i >= index}
            elif (folder / "run.json").is_file() or (folder / FILTER_FILE).is_file():
                counting[index] = [*(() if index in set_aside else counting.get(index, ())), folder]
                set_aside.discard(index)
        return counting

    def new_folder(self, index: int) -> Path:
        """For an attempt at a step. Not even that of one which never began is used again."""
        attempt = 1 + sum(i == index for i, _ in self._of_steps("started"))
        letters = (c if c.isascii() and c.isalnum() else " " for c in self.facts["steps"][index])
        name = "-".join([f"{index + 1:02d}", *"".join(letters).lower()[:30].split()])
        return unused_path(self.folder / (name if attempt == 1 else f"{name}_{attempt}"), "_")


def unfinished_visits(checked: CheckedProtocol, runs: Path) -> list[Visit]:
    """The protocol's latest real visit and its latest practice, if they can be resumed."""
    wanted = str(checked.source.path.resolve()), [step.name for step in checked.protocol.steps]
    visits = []
    for log in runs.glob(f"*/{LOG_FILE}"):
        try:
            visit = Visit.read(log.parent)
        except (ValueError, OSError) as error:
            message = f"this visit cannot be resumed: {describe_os_error(error)}"
            say(Problem(Place(str(log)), message, "bad-file", severity="warning"))
            continue
        if (visit.facts["protocol"], visit.facts["steps"]) == wanted:
            visits.append(visit)
    latest = {v.facts["practice"]: v for v in sorted(visits, key=lambda visit: visit.facts["at"])}
    return [visit for _, visit in sorted(latest.items()) if not visit.is_over]
