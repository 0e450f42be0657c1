"""A training step: builds a filter between two runs, as a `train` event does within one."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

from decoders._kinds.decoders import Trainable
from decoders._training import jobs
from decoders._training.blocks import blocks_of
from runner._clinician.carry_over import FILTER_FILE, CarriedState, Folders
from runner._setup.plan import RunOptions, make_plan
from tg import read_run
from tg._check.protocol import CheckedProtocol
from tg._engine.state.world import EngineWorld
from tg._model.protocol import TrainStep

REJECTED_FILE = "rejected.npz"


@dataclass(frozen=True)
class TrainingResult:
    is_accepted: bool
    words: str


@dataclass(frozen=True)
class TrainingJob:
    step: TrainStep
    user: RunOptions  # Of the task that declares the decoder.
    runs: list[Path]
    out: Path

    @classmethod
    def of(cls, checked: CheckedProtocol, index: int, folders: Folders, out: Path) -> "TrainingJob":
        step = checked.protocol.training_steps[index]
        user = checked.trained_for(index, step)
        assert user is not None
        earlier = {i: paths for i, paths in folders.items() if i < index}
        runs = [run for source in checked.sources(index, step) for run in folders.get(source, ())]
        return cls(step, CarriedState(checked, user, earlier).options({}), runs, out)

    def __call__(self) -> TrainingResult:
        """Raises ValueError or OSError with the cause."""
        step = self.step
        with tempfile.TemporaryDirectory(prefix="tg-") as scratch:
            plan = make_plan(replace(self.user, mode="headless"), Path(scratch))
        settings = plan.loaded.task.decoders[step.decoder]
        assert isinstance(settings, Trainable)
        recipe = settings.recipe(EngineWorld(plan.loaded, plan.setup))
        # A run that was cut short need not have every block.
        stretches = [
            stretch
            for run in self.runs
            for stretch in blocks_of(read_run(run), step.decoder, None, any_decoder=True)
            if step.blocks is None or stretch.block in step.blocks
        ]
        if lacking := set(step.blocks or ()) - {stretch.block for stretch in stretches}:
            raise ValueError(f"no block '{min(lacking)}' has been collected")
        made, amount = recipe.train(stretches)
        is_accepted = step.least_score is None or made.score >= step.least_score
        jobs.keep(made._to_bytes(), FILTER_FILE if is_accepted else REJECTED_FILE, self.out)
        score = f"score {made.score:.2f}, from {amount}"
        if is_accepted:
            return TrainingResult(True, f"Training succeeded ({score})")
        needed = f"the score must be {step.least_score:g} or more"
        return TrainingResult(False, f"Training was not good enough ({score}): {needed}")
