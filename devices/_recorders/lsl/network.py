"""Loads LSL with the reach that the rig allows, and finds streams."""

import os
import time
from collections.abc import Sequence
from functools import cache
from typing import Any

from devices._base.extras import library
from tg._base.network import LOOPBACK
from tg._base.problems import BadValueError
from tg._model.rig_parts import Lsl

_FIND_S = 4
_BUFFER_S = 60


def load(settings: Lsl | None) -> Any:
    """liblsl reads its configuration once in a process, so the first call decides."""
    peers, broadcasts = (tuple(settings.peers), settings.broadcast) if settings else ((), False)
    return _configured(peers, broadcasts)


@cache
def _configured(peers: tuple[str, ...], broadcasts: bool) -> Any:
    pylsl = library("pylsl", "lsl")
    if file := os.environ.get("LSLAPICFG"):
        if not os.path.isfile(file):  # liblsl would only log it, and then broadcast.
            raise BadValueError(f"LSLAPICFG names '{file}', which is no file")
        return pylsl
    lines = ["[log]", "level = -3", "[lab]", f"KnownPeers = {{{', '.join((LOOPBACK, *peers))}}}"]
    if not broadcasts:
        lines += ["[ports]", "IPv6 = disable", "[multicast]", "ResolveScope = machine"]
        lines += [f"ListenAddress = {LOOPBACK}"]
        lines += [f"{key} = {{{LOOPBACK}}}" for key in ("MachineAddresses", "Interfaces")]
    pylsl.set_config_content("\n".join(lines) + "\n")
    return pylsl


def _quoted(text: str) -> str:
    """For LSL's queries, which are XPath."""
    if "'" in text and '"' in text:
        raise BadValueError("a stream's name cannot hold both kinds of quotes")
    return f'"{text}"' if "'" in text else f"'{text}'"


class Inlet:
    """One stream. It raises when that is lost, so that it is looked for anew."""

    def __init__(self, pylsl: Any, name: str, *, silence_s: float | None = None) -> None:
        """With `silence_s`, silence for that long is a loss: a cut cable gives no error."""
        self._pylsl = pylsl
        self._name = name
        self._silence_s = silence_s
        found = pylsl.resolve_bypred(f"name={_quoted(name)}", 1, _FIND_S)
        if not found:
            hint = "Is it running? On another computer, list that under 'lsl: {peers: [...]}'."
            raise BadValueError(f"no LSL stream is named '{name}'", hint)
        if len({info.uid() for info in found}) > 1:
            hosts = ", ".join(info.hostname() for info in found)
            raise BadValueError(f"several LSL streams are named '{name}', on {hosts}")
        try:
            self._inlet = pylsl.StreamInlet(found[0], _BUFFER_S, recover=False)
            self.info = self._inlet.info(_FIND_S)
            self._correction = self._inlet.time_correction(_FIND_S)
            self._inlet.open_stream(_FIND_S)
        except RuntimeError:
            message = f"the LSL stream '{name}' was found, but does not answer"
            raise ConnectionError(message) from None
        self.is_text = self.info.channel_format() == pylsl.cf_string
        self._heard_at = self._corrected_at = time.perf_counter()

    @property
    def labels(self) -> list[str]:
        return [label or "" for label in self.info.get_channel_labels() or ()]

    def offset(self) -> float:
        """`time.perf_counter()` less the clock of the stream's time stamps."""
        return float(self._correction + time.perf_counter() - self._pylsl.local_clock())

    def pull(self, wait_s: float) -> tuple[Any, Any]:
        """Samples and their time stamps, as arrays."""
        now = time.perf_counter()
        try:
            samples, stamps = self._inlet.pull_chunk(wait_s, 2048, min_samples=1, as_numpy=True)
            if len(stamps) and now - self._corrected_at > 1:
                self._correction, self._corrected_at = self._inlet.time_correction(1), now
        except RuntimeError:
            raise ConnectionError(f"the LSL stream '{self._name}' has gone") from None
        if len(stamps):
            self._heard_at = now
        elif self._silence_s and now - self._heard_at > self._silence_s:
            raise ConnectionError(f"the LSL stream '{self._name}' is silent")
        return samples, stamps


def outlet(
    pylsl: Any,
    name: str,
    content: str,
    labels: Sequence[str],
    rate: float = 0,
    number_type: str = "double64",
    **facts: str,
) -> Any:
    """It closes when nothing refers to it any more."""
    info = pylsl.StreamInfo(name, content, len(labels), rate, number_type, f"tg {name}")
    info.set_channel_labels(list(labels))
    for key, text in facts.items():
        info.desc().append_child_value(key, text)
    return pylsl.StreamOutlet(info, max_buffered=_BUFFER_S)
