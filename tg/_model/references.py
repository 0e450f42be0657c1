"""Whether each name that a task or an operator's event uses exists."""

from collections.abc import Collection

from tg._base.problems import closest, suggest
from tg._expressions.compiler import as_read
from tg._expressions.functions import CONSTANTS, DRAWS, FUNCTIONS
from tg._expressions.syntax import Expression
from tg._files.yaml_source import Source
from tg._model import roles
from tg._model.kinds import END
from tg._model.loading import LoadedTask, follower_of
from tg._model.settings import Use

FIRST_BUILT_INS = ("time", "epoch_time", "trial", "late_ms")
BUILT_IN_NAMES = (*FIRST_BUILT_INS, "missed_frames")  # A task's own name hides a later one.


class References:
    """Checks every use of a name, and learns which names are used."""

    def __init__(self, loaded: LoadedTask, source: Source) -> None:
        self._task = loaded.task
        self._digitals = loaded.wiring.digitals
        self._source = source
        self._known: dict[str, Collection[str]] = {
            "target": loaded.task.targets,
            "variable": loaded.variables,
            "epoch": dict.fromkeys([*loaded.task.epochs, END]),
            "sound": loaded.sound_names,
            "decoder": loaded.task.decoders,
        }
        values = *loaded.variables, *self._digitals, *BUILT_IN_NAMES, *CONSTANTS
        self._values = dict.fromkeys(map(as_read, values))
        owners = *loaded.task.targets, *loaded.wiring.inputs, *loaded.task.decoders
        self._owners = dict.fromkeys(map(as_read, owners))
        # A table that failed to load may hold any name, and saying so of each would bury the cause.
        self._may_lack_columns = any(not b.is_complete and not b.columns for b in loaded.blocks)
        self.used: set[str] = set()
        self._comparisons_left = 30_000  # For hints, each of which goes through all names.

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
            self.used.add(as_read(name))
        if name not in known or (noun == "epoch" and name == END and use.spec.key != "goto"):
            if noun == "variable" and self._may_lack_columns:
                return
            if noun == "epoch" and not self._task.epochs and self._task.is_broken:
                return
            hint = self._suggest(name, self._task.epochs if name == END else known)
            if noun == "variable" and not hint.startswith("Did"):
                hint = "Declare it under 'variables'."
            message = f"no {noun} is named '{name}'"
            self._source.report(use.address, message, f"unknown-{noun}", hint)
        elif referent == "region":
            region = self._task.targets[name]
            if not region.has_shape and not region.is_broken:
                message = f"the target '{name}' has no shape, so nothing can be in it"
                self._source.report(use.address, message, "no-shape", "Give it a 'shape'.")

    def _check_source(self, use: Use) -> None:
        task, name = self._task, use.value
        if isinstance(name, tuple):
            for variable in name:
                self._check_name(use, "variable", variable)
        elif decoder := task.decoders.get(name):
            if not decoder.gives_position:
                message = f"the decoder '{name}' gives a class, which is no position to follow"
                self._source.report(use.address, message, "wrong-input-kind")
        elif name in task.targets:
            self.used.add(as_read(name))
        elif self._can_compare(task.targets):
            match = closest(name, [*task.targets, *task.decoders], cutoff=0.78)
            if match and match != follower_of(use):
                message = f"'{name}' is no target or decoder, so it is taken as an input of the rig"
                hint = f"Did you mean '{match}'?"
                self._source.warn(use.address, message, "doubtful-input", hint)

    def _check_expression(self, use: Use, expression: Expression) -> None:
        owners = {name for name, _ in expression.fields}
        self.used |= expression.names | owners
        for name in sorted(expression.names.difference(use.role.local_names)):
            if name not in self._values and not self._may_lack_columns:
                message = f"no variable is named '{name}'"
                self._source.report(use.address, message, "unknown-variable", self._hint(use, name))
        for name, field in sorted(expression.fields):
            if name not in self._owners:
                message = f"no target or input is named '{name}'"
                hint = self._suggest(name, self._owners)
                self._source.report(use.address, message, "unknown-target", hint)
            elif name not in map(as_read, self._task.targets) and (
                field == "visible" or (field != "valid" and name in self._digitals)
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
