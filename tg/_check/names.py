"""Names: that each is usable, means one thing, exists where it is used, and is used."""

import keyword
import re
from collections.abc import Collection, Iterator

from tg._base.problems import Address, Place, Problem, closest, suggest
from tg._expressions.compiler import as_read
from tg._expressions.functions import CONSTANTS, DRAWS, FUNCTIONS
from tg._expressions.syntax import Expression
from tg._files.yaml_source import Source
from tg._kinds.sound_events import SoundEvent
from tg._kinds.target_events import Show
from tg._model import roles
from tg._model.kinds import END
from tg._model.loading import BLOCK, LoadedTask, follower_of
from tg._model.settings import Use
from tg._runfolder.rows import TRIAL_COLUMNS

_FIRST_BUILT_INS = ("time", "epoch_time", "trial", "late_ms")
BUILT_IN_NAMES = (*_FIRST_BUILT_INS, "missed_frames")  # A task's own name hides a later one.
_MAY_SHARE = [{"variable", other} for other in ("column", "staircase", "block name")]
_RESERVED = {*_FIRST_BUILT_INS, *TRIAL_COLUMNS, "true", "false"}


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


def check_definitions(loaded: LoadedTask) -> None:
    source = loaded.source
    has_blocks = any(block.name is not None for block in loaded.blocks)
    seen: dict[str, list[tuple[str, str]]] = {BLOCK: [("block name", BLOCK)] * has_blocks}
    for noun, name, place, address in _definitions(loaded):
        if fault := name_fault(name, noun):
            source.problems.append(Problem(place, *fault, address=address))
        elif noun != "epoch":
            for other_noun, other in seen.setdefault(as_read(name), []):
                # Declaring a column as a variable only gives it limits or a note.
                shared = noun == other_noun or {noun, other_noun} in _MAY_SHARE
                if other != name or not shared:
                    message = f"'{name}' names both a {other_noun} and a {noun}"
                    hint = "Rename one of them."
                    source.problems.append(
                        Problem(place, message, "name-clash", hint, "error", address)
                    )
                    break
            seen[as_read(name)].append((noun, name))
    for name, address in loaded.wiring.inputs.items():
        if name in loaded.variables:
            hint = "Rename one. To follow variables, list two or three: input: [a, b]."
            source.report(
                address, f"'{name}' names both a variable and an input", "name-clash", hint
            )
        elif name == "key" or not name.isidentifier() or name in _RESERVED:
            hint = "Use letters, digits and underscores. For a key, write {when: key, key: space}."
            source.report(address, f"'{name}' cannot be the name of an input", "bad-name", hint)
        elif name in loaded.wiring.digitals and name in loaded.wiring.positions:
            message = f"the input '{name}' is used both as a position and as a digital input"
            source.report(loaded.wiring.digitals[name], message, "name-clash")


class References:
    """Checks every use of a name, and learns which names are used."""

    def __init__(self, loaded: LoadedTask, source: Source) -> None:
        self._loaded = loaded
        self._source = source
        sounds = {item.name for item in loaded.items if isinstance(item, SoundEvent) and item.name}
        self._known: dict[str, Collection[str]] = {
            "target": loaded.task.targets,
            "variable": loaded.variables,
            "epoch": dict.fromkeys([*loaded.task.epochs, END]),
            "sound": sounds,
            "decoder": loaded.task.decoders,
        }
        self._values = dict.fromkeys(
            map(as_read, [*loaded.variables, *loaded.wiring.digitals, *BUILT_IN_NAMES, *CONSTANTS])
        )
        self._owners = dict.fromkeys(
            map(as_read, [*loaded.task.targets, *loaded.wiring.inputs, *loaded.task.decoders])
        )
        # A table that failed to load may hold any name, and saying so of each would bury the cause.
        self._may_lack_columns = any(not b.is_complete and not b.columns for b in loaded.blocks)
        self._used: set[str] = set()
        self._comparisons_left = 30_000  # For hints, each of which goes through all names.

    def check(self) -> None:
        self.check_uses(self._loaded.uses)
        self._check_unused()

    def check_uses(self, found: list[Use]) -> None:
        for use in found:
            if isinstance(use.role, roles.NameRole):
                self._check_name(use, use.role.refers_to, use.value)
            elif isinstance(use.role, roles.SourceRole):
                self._check_source(use)
            for expression in use.role.expressions(use.value):
                self._check_expression(use, expression)

    def _suggest(self, name: str, known: Collection[str]) -> str:
        return suggest(name, known) if self._can_compare(known) else ""

    def _can_compare(self, known: Collection[str]) -> bool:
        self._comparisons_left -= len(known)
        return self._comparisons_left > 0

    def _check_name(self, use: Use, referent: str, name: str) -> None:
        noun = "target" if referent == "region" else referent
        if noun not in self._known:
            return
        known = self._known[noun]
        if noun != "epoch":
            self._used.add(as_read(name))
        if name not in known or (noun == "epoch" and name == END and use.spec.key != "goto"):
            if noun == "variable" and self._may_lack_columns:
                return
            if noun == "epoch" and not self._loaded.task.epochs and self._loaded.task.is_broken:
                return
            hint = self._suggest(name, self._loaded.task.epochs if name == END else known)
            if noun == "variable" and not hint.startswith("Did"):
                hint = "Declare it under 'variables'."
            self._source.report(
                use.address, f"no {noun} is named '{name}'", f"unknown-{noun}", hint
            )
        elif referent == "region":
            region = self._loaded.task.targets[name]
            if not region.has_shape and not region.is_broken:
                message = f"the target '{name}' has no shape, so nothing can be in it"
                self._source.report(use.address, message, "no-shape", "Give it a 'shape'.")

    def _check_source(self, use: Use) -> None:
        if isinstance(use.value, tuple):
            for name in use.value:
                self._check_name(use, "variable", name)
        elif decoder := self._loaded.task.decoders.get(use.value):
            if not decoder.gives_position:
                message = f"the decoder '{use.value}' gives a class, which is no position to follow"
                self._source.report(use.address, message, "wrong-input-kind")
        elif use.value in self._loaded.task.targets:
            self._used.add(as_read(use.value))
        elif self._can_compare(self._loaded.task.targets):
            task = self._loaded.task
            match = closest(use.value, [*task.targets, *task.decoders], cutoff=0.78)
            if match and match != follower_of(use):
                message = (
                    f"'{use.value}' is no target or decoder, so it is taken as an input of the rig"
                )
                self._source.warn(
                    use.address, message, "doubtful-input", f"Did you mean '{match}'?"
                )

    def _check_expression(self, use: Use, expression: Expression) -> None:
        owners = {name for name, _ in expression.fields}
        self._used |= expression.names | owners
        for name in sorted(expression.names.difference(getattr(use.role, "local_names", ()))):
            if name not in self._values and not self._may_lack_columns:
                message = f"no variable is named '{name}'"
                self._source.report(use.address, message, "unknown-variable", self._hint(use, name))
        for name, field in sorted(expression.fields):
            if name not in self._owners:
                message = f"no target or input is named '{name}'"
                hint = self._suggest(name, self._owners)
                self._source.report(use.address, message, "unknown-target", hint)
            elif name not in map(as_read, self._loaded.task.targets) and (
                field == "visible" or (field != "valid" and name in self._loaded.wiring.digitals)
            ):
                message = f"the input '{name}' has no '{field}'"
                self._source.report(use.address, message, "bad-expression")

    def _hint(self, use: Use, name: str) -> str:
        if name in self._owners:
            return f"'{name}' has a position: write {name}.x or {name}.y."
        if name in FUNCTIONS or name in DRAWS:
            return f"It is a function: write {name}(...)."
        if isinstance(use.role, roles.FlagRole) and name.lower() in ("yes", "no", "on", "off"):
            return "Write true or false."
        if (hint := self._suggest(name, self._values)).startswith("Did"):
            return hint
        if type(use.role) is roles.FormulaRole:
            return f"Declare it under 'variables', or for text write \"'{name}'\"."
        return "Declare it under 'variables'."

    def _check_unused(self) -> None:
        loaded, source = self._loaded, self._source
        used = self._used | _words_near_errors(source)
        for block in loaded.blocks:
            used.add(str(block.settings.weights))
        used.update(loaded.task.trials.same if loaded.task.trials else ())
        for noun, name, _, address in _definitions(loaded):
            is_setting = noun in ("variable", "staircase") or address[-2:-1] == ("factors",)
            if is_setting and as_read(name) not in used and not name_fault(name, noun):
                message = f"the variable '{name}' is never used, so changing it does nothing"
                hint = "It is still written to trials.tsv."
                source.warn(address, message, "unused-variable", hint, key=True)
        shown = {event.target for event in loaded.items if isinstance(event, Show)}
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
