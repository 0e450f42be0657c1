"""What a run offers to the settings: targets, sources of classes, and reasons for care."""

from typing import Any

from runner._clients.desktop.actions import class_name
from runner._clients.desktop.settings import DesktopSettings
from tg._base.problems import shorten, suggest
from tg._model.rig import InputDevice

_KINDS = {"classifier": "class", "marker": "marker", "variable": "variable"}


def class_in(row: dict[str, Any], settings: DesktopSettings) -> str | None:
    """The class that a row of the events table announces, if it is from the chosen source."""
    if row["kind"] != _KINDS.get(settings.source):
        return None
    if settings.source == "marker" and not settings.source_name:
        return class_name(row["name"])
    if settings.source_name not in ("", row["name"]) or row["value"] is None:
        return None
    return class_name(row["value"])


def names_of(source: str, description: dict[str, Any]) -> list[str]:
    if source == "classifier":
        decoders = description["decoders"]
        return [name for name in decoders if "classifier_state" in decoders[name]["events"]]
    return list(description["variables"]) if source == "variable" else []


def mismatch(settings: DesktopSettings, description: dict[str, Any]) -> str:
    """Why these settings cannot be used with this run, or nothing."""
    target, source, name = settings.target, settings.source, settings.source_name
    if target and target not in description["targets"]:
        hint = suggest(target, description["targets"])
        return f"The run has no target '{shorten(target)}'. {hint}".strip()
    if not target and source == "none":
        return "Choose a target or a source of classes."
    if source in ("classifier", "variable"):
        known = names_of(source, description)
        if name and name not in known:
            return f"The run has no {source} '{shorten(name)}'. {suggest(name, known)}".strip()
        if not known:
            return f"The run has no {source}."
        if not name and source == "variable":
            return "Choose the variable that gives the classes."
    return ""


def feedback_warning(description: dict[str, Any]) -> str:
    # A tunnel makes a far run look near, and a host name the reverse, so the address is no guide.
    inputs = description["rig"]["data"].get("inputs") or {}
    for name, entry in inputs.items():
        kind = InputDevice.class_of(entry.get("device")) if isinstance(entry, dict) else None
        if kind and issubclass(kind, InputDevice) and kind.reads_pointer:
            return (
                f"The rig's input '{shorten(name)}' is the mouse. If the run is on this computer, "
                "the pointer will feed back into it."
            )
    return ""
