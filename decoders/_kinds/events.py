"""Events and conditions that manage a decoder. The operator can give each event too."""

import os
import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from pydantic import Field

from decoders._kinds.decoders import Featured, Moving, Trainable
from decoders._training.units import Units
from tg._engine.state.world import EngineWorld
from tg._files.text import resolve
from tg._model import fields
from tg._model.kinds import Action, Condition, Decoder, Event, Test, in_words
from tg._model.loading import LoadedTask
from tg._model.roles import WRITTEN_FILE, FileNameRole, NumberRole
from tg._model.settings import FieldFault, Settings
from tg._model.task import Task

if TYPE_CHECKING:
    from decoders._live.state import LiveDecoder


def split_run(written: str) -> tuple[str, str | None]:
    """A run folder, and the block named after a `#`, if one is."""
    match = re.fullmatch(r"(.*)#([^/\\#]+)", written)
    return (match[1], match[2]) if match else (written, None)


class _RunRole(FileNameRole):
    def path_in(self, text: str) -> str:
        return split_run(text)[0]


class OfDecoder(Settings):
    needs: ClassVar[type[Decoder]] = Trainable  # The base of the decoders that it applies to.
    decoder: fields.DecoderName = Field(description="The name of one of the task's decoders.")

    @classmethod
    def suits(cls, decoder: Any) -> bool:
        return isinstance(decoder, cls.needs)

    def check_against(self, task: Task) -> Iterator[FieldFault]:
        decoder = task.decoders.get(self.decoder)
        if decoder is None or decoder.is_broken:
            return
        if isinstance(decoder, self.needs):
            yield from self._check_decoder(decoder)
        else:
            message = f"this has no meaning for '{self.decoder}', whose type is {decoder.kind}"
            yield "decoder", message

    def _check_decoder(self, decoder: Any) -> Iterator[FieldFault]:
        return iter(())

    def _state(self, world: EngineWorld) -> Any:
        return world.decoders[self.decoder]


class DecoderCommand(OfDecoder, Event):
    is_command = True
    reads: ClassVar[tuple[str, ...]] = ()  # The fields whose present values `_act` is given.

    def bind(self, world: EngineWorld) -> Action:
        state, readers = self._state(world), [world.reader(self, name) for name in self.reads]
        return lambda: self._act(state, *[read() for read in readers])

    def _act(self, state: Any, *values: Any, **named: Any) -> str:
        """Does the event, and returns what is logged of it."""
        raise NotImplementedError


class DecoderCondition(OfDecoder, Condition):
    decided_by = "waiting"
    is_foreseeable = False


class WindowIsOver(DecoderCondition):
    wording = "{decoder} has its window"

    def bind(self, world: EngineWorld) -> Test:
        state = self._state(world)
        return lambda: bool(state.is_window_over)


class Collect(DecoderCommand):
    """Start collecting a block of training data. A block that is being collected goes on."""

    collects_training_data = True
    wording = "collect for {decoder}"
    reads = ("block",)
    target: fields.TargetName | None = Field(
        None,
        description="The target whose movement is learnt. By default the decoder's `train_on`.",
    )
    block: fields.Text | None = Field(
        None,
        description="The block's name, by default 1, 2 and so on. Using a name again adds to it.",
    )

    def _check_decoder(self, decoder: Any) -> Iterator[FieldFault]:
        if decoder.traits.bin_s and not (self.target or decoder.traits.train_on):
            remedy = "give 'target' here, or 'train_on' in the decoder"
            yield "", f"say which target to learn from: {remedy}"

    def _act(self, state: "LiveDecoder", block: str | None) -> str:
        return f"{self.decoder} block={state.blocks.start(block, self.target)}"


class StopCollecting(DecoderCommand):
    """End the block that is being collected."""

    def _act(self, state: "LiveDecoder") -> str:
        state.blocks.stop()
        return self.decoder


class _Naming(DecoderCommand):
    name: fields.Text | None = Field(
        None, description="The filter's name in the list of filters. By default a number."
    )
    use: fields.Flag = Field(True, description="Switch to the new filter as soon as it is ready.")


class Train(_Naming):
    """Stop collecting, and build a filter outside the control loop. The task goes on meanwhile."""

    blocks: list[fields.Text] | None = Field(
        None, description="The blocks of this run to train on. By default all of this decoder's."
    )
    runs: list[Annotated[str, _RunRole()]] = Field(
        [], description="Earlier run folders whose blocks are added. `FOLDER#2` is one block."
    )
    units: Units | None = Field(
        None, description="The units to build the filter on, in place of the decoder's `units`."
    )
    refit: fields.Flag = Field(
        False, description="ReFIT: assume that every movement was aimed at the goal."
    )

    def _check_decoder(self, decoder: Any) -> Iterator[FieldFault]:
        if self.refit and not decoder.traits.can_refit:
            yield "refit", "'refit' needs a Kalman decoder with 'control: velocity'"
        elif self.refit and not decoder.traits.toward:
            yield "refit", "'refit' needs 'toward' in the decoder, to tell what was intended"

    def warn_against(self, loaded: LoadedTask) -> Iterator[FieldFault]:
        for path, _ in (split_run(run) for run in self.runs if "{" not in run):
            if not os.path.isdir(resolve(path, loaded.source.path.parent)):
                yield "runs", f"the run folder '{path}' does not exist"
        named = [item.block or "" for item in loaded.items if isinstance(item, Collect)]
        for block in self.blocks or ():
            if not block.isdigit() and block not in named and "{" not in "".join((block, *named)):
                yield "blocks", f"no 'collect' event names a block '{block}'"

    def bind(self, world: EngineWorld) -> Action:
        state: LiveDecoder = self._state(world)
        name, use, refit = (world.reader(self, field) for field in ("name", "use", "refit"))
        state.require_units(self.units)
        blocks, runs = world.readers(self, "blocks"), world.readers(self, "runs")

        def act() -> str:
            chosen = None if self.blocks is None else [read() for read in blocks]
            earlier = [split_run(read()) for read in runs]
            state.train(self.address, chosen, earlier, self.units, refit(), name(), use())
            return self.decoder

        return act


class LoadFilter(_Naming):
    """Add a saved filter to the list. It is refused if it does not fit the decoder or the units."""

    wording = "load {file} into {decoder}"
    reads = "file", "name", "use"
    file: fields.FilterFile = Field(description="The filter's file, relative to the task's folder.")

    def bind(self, world: EngineWorld) -> Action:
        if self.file in world.setup.filters:
            self._state(world).require_match(world.setup.filters[self.file], self.file)
        return super().bind(world)

    def _act(self, state: "LiveDecoder", file: str, name: str | None, use: bool) -> str:
        state.load(self.address, file, name, use)
        return f"{self.decoder} file={file}"


class SaveFilter(DecoderCommand):
    """Save the filter in use, besides its copy in the run folder. No file is ever replaced."""

    wording = "save {decoder} as {file}"
    reads = ("file",)
    file: Annotated[str, WRITTEN_FILE] = Field(
        description="The file to write, relative to the task's folder."
    )

    def _act(self, state: "LiveDecoder", file: str) -> str:
        state.save(file)
        return f"{self.decoder} file={file}"


class SwitchFilter(DecoderCommand):
    """Use another filter from the list."""

    wording = "switch {decoder} to {filter}"
    reads = ("filter",)
    filter: fields.Text = Field(description="The name of the filter to use.")

    def _act(self, state: "LiveDecoder", name: str) -> str:
        state.switch(name)
        return f"{self.decoder} filter={name}"


class Adjust(DecoderCommand):
    """Replace some of a decoder's settings. An expression given here stays live."""

    needs = Moving
    needs_valid_signals = False  # Its fields are read long after the event.
    first_values = (("gain", 1),)
    gain: fields.Number | None = Field(None, description="The decoder's new gain.")
    assist: fields.Fraction | None = Field(
        None, description="The decoder's new level of assistance."
    )
    adapt: fields.Seconds | None = Field(
        None, description="The decoder's new half-life of adaptation."
    )

    def _changes(self) -> list[str]:
        return [name for name in ("gain", "assist", "adapt") if getattr(self, name) is not None]

    def faults(self) -> Iterator[FieldFault]:
        if not self._changes():
            yield "", "give 'gain', 'assist' or 'adapt'"

    def _check_decoder(self, decoder: Any) -> Iterator[FieldFault]:
        if self.adapt and not (decoder.traits.can_adapt and decoder.traits.toward):
            yield "adapt", "'adapt' needs a Kalman decoder with 'control: velocity' and 'toward'"

    def words(self) -> str:
        changes = (f"{name} {in_words(getattr(self, name))}" for name in self._changes())
        return f"give {in_words(self.decoder)} {', '.join(changes) or '?'}"

    def bind(self, world: EngineWorld) -> Action:
        readers = {name: world.reader(self, name) for name in self._changes()}

        def act() -> str:
            self._state(world).adjust(readers)
            return self.decoder

        return act


class Baseline(DecoderCommand):
    """Measure the features' mean and spread at rest. They then replace any earlier baseline."""

    needs = Featured
    first_values = (("duration", 10),)
    wording = "baseline for {decoder}"
    reads = ("duration",)
    duration: Annotated[float | str, NumberRole(unit="s", least=1, most=3600)] = Field(
        description="How long the baseline is measured, not counting pauses."
    )

    @classmethod
    def suits(cls, decoder: Any) -> bool:
        return bool(super().suits(decoder) and decoder.features and decoder.features.zscore)

    def _check_decoder(self, decoder: Any) -> Iterator[FieldFault]:
        if not self.suits(decoder):
            yield "decoder", f"'{self.decoder}' has no z-scored 'features' to take a baseline of"

    def _act(self, state: Any, duration: float) -> str:
        state.features.start_baseline(duration)
        return f"{self.decoder} duration={duration:g}"


class Trained(DecoderCondition):
    """The decoder has a filter, and no other is being built or loaded."""

    wording = "{decoder} is trained"

    def bind(self, world: EngineWorld) -> Test:
        state: LiveDecoder = self._state(world)
        return state.is_trained


class TrainingFailed(DecoderCondition):
    """The last filter could not be built. If a task lacks this condition, that ends the run."""

    tests_failed_training = True
    wording = "training {decoder} failed"

    def bind(self, world: EngineWorld) -> Test:
        state: LiveDecoder = self._state(world)
        state.expects_failure = True
        return lambda: state.has_failed
