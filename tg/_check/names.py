"""Names: that each is usable, means one thing, exists where it is used, and is used."""

import keyword
import re
from collections.abc import Collection, Iterator

from tg._base.problems import Address, Place, Problem
from tg._expressions.compiler import as_read
from tg._files.yaml_source import Source
from tg._model.kinds import END
from tg._model.loading import BLOCK, LoadedTask
from tg._model.references import FIRST_BUILT_INS, References
from tg._runfolder.rows import TRIAL_COLUMNS

_MAY_SHARE = [{"variable", other} for other in ("column", "staircase", "block name")]
_RESERVED = {*FIRST_BUILT_INS, *TRIAL_COLUMNS, "true", "false"}


def name_fault(name: str, noun: str) -> tuple[str, str, str] | None:
    """A message, code and hint if a variable, column, target or epoch cannot have this name."""
    if noun == "epoch":
        if name == END:
            return "an epoch cannot be named 'end': 'goto: end' ends the run", "reserved-name", ""
        if name != name.strip() or not name:
            return f"the epoch name '{name}' is empty or has spaces around it", "bad-name", ""
        return None
    if not name.isidentifier():
        tidied = re.sub(r"\W+", "_", name).strip("_")
        hint = "Use letters, digits and underscores, with a letter first"
        hint += f", as in '{tidied}'." if tidied.isidentifier() else "."
        return f"'{name}' cannot be the name of a {noun}", "bad-name", hint
    if keyword.iskeyword(name) or (name in _RESERVED and noun != "target"):
        owner = "a fixed column of trials.tsv" if name in TRIAL_COLUMNS else "a word of expressions"
        hint = f"Rename it, for example to 'my_{name}'."
        return f"a {noun} cannot be named '{name}': that is {owner}", "reserved-name", hint
    return None


def _definitions(loaded: LoadedTask) -> Iterator[tuple[str, str, Place, Address]]:
    task, source = loaded.task, loaded.source
    sections: list[tuple[str, Address, Collection[str]]] = [
        ("target", ("targets",), task.targets),
        ("variable", ("variables",), task.variables),
        ("staircase", ("trials", "staircases"), task.trials.staircases if task.trials else ()),
        ("decoder", ("decoders",), task.decoders),
        ("epoch", ("epochs",), task.epochs),
    ]
    for noun, section, names in sections:
        for name in names:
            yield noun, name, source.place((*section, name), key=True), (*section, name)
    for block in loaded.blocks:
        for name, (place, address) in block.columns.items():
            yield "column", name, place, address


def _clash(noun: str, name: str, earlier: list[tuple[str, str]]) -> tuple[str, str, str] | None:
    for other_noun, other in earlier:
        # Declaring a column as a variable only gives it limits or a note.
        if other != name or (noun != other_noun and {noun, other_noun} not in _MAY_SHARE):
            message = f"'{name}' names both a {other_noun} and a {noun}"
            return message, "name-clash", "Rename one of them."
    return None


def check_definitions(loaded: LoadedTask) -> None:
    source = loaded.source
    has_blocks = any(block.name is not None for block in loaded.blocks)
    seen: dict[str, list[tuple[str, str]]] = {BLOCK: [("block name", BLOCK)] * has_blocks}
    for noun, name, place, address in _definitions(loaded):
        fault = name_fault(name, noun)
        if not fault and noun != "epoch":
            earlier = seen.setdefault(as_read(name), [])
            fault = _clash(noun, name, earlier)
            earlier.append((noun, name))
        if fault:
            source.problems.append(Problem(place, *fault, address=address))
    for name, address in loaded.wiring.inputs.items():
        if name in loaded.variables:
            message = f"'{name}' names both a variable and an input"
            hint = "Rename one. To follow variables, list two or three: input: [a, b]."
            source.report(address, message, "name-clash", hint)
        elif name == "key" or not name.isidentifier() or name in _RESERVED:
            hint = "Use letters, digits and underscores. For a key, write {when: key, key: space}."
            source.report(address, f"'{name}' cannot be the name of an input", "bad-name", hint)
        elif name in loaded.wiring.digitals and name in loaded.wiring.positions:
            message = f"the input '{name}' is used both as a position and as a digital input"
            source.report(loaded.wiring.digitals[name], message, "name-clash")


def check_uses(loaded: LoadedTask) -> None:
    source, references = loaded.source, References(loaded, loaded.source)
    references.check_uses(loaded.uses)
    used = references.used | _words_near_errors(source)
    used.update(str(block.settings.weights) for block in loaded.blocks)
    used.update(loaded.task.trials.same if loaded.task.trials else ())
    for noun, name, _, address in _definitions(loaded):
        is_setting = noun in ("variable", "staircase") or address[-2:-1] == ("factors",)
        if is_setting and as_read(name) not in used and not name_fault(name, noun):
            message = f"the variable '{name}' is never used, so changing it does nothing"
            hint = "It is still written to trials.tsv."
            source.warn(address, message, "unused-variable", hint, key=True)
    shown = {e.changed_target for e in loaded.events if e.target_changes().get("visible")}
    for name, target in loaded.task.targets.items():
        is_seen = target.has_shape and (target.visible is not False or name in shown)
        is_recorded = not target.has_shape and target.input is not None
        if not (is_seen or is_recorded or target.is_broken or as_read(name) in used):
            message = f"the target '{name}' is never shown or used"
            source.warn(target.address, message, "unused-target", key=True)


def _words_near_errors(source: Source) -> set[str]:
    """Names in values that could not be read, which may well be uses."""
    words: set[str] = set()
    for problem in source.problems:
        if problem.severity == "error" and not problem.code.endswith(("-variable", "-epoch")):
            at = problem.address
            whole_item = problem.code.startswith(("unknown-", "unquoted", "repeated"))
            if span := source.spans.get(at[:-1] if whole_item else at):
                words.update(re.findall(r"\w+", source.text[span.start : span.end]))
    return words
