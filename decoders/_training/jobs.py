"""What a decoder has done outside the control loop. Each job is given the run folder last."""

from collections.abc import Callable
from pathlib import Path

from decoders._filters.base import Filter, Unit
from decoders._filters.loading import load
from decoders._training.blocks import BlockSpan, blocks_of
from decoders._training.train import Recipe
from tg import read_run
from tg._base.wording import counted
from tg._files.text import describe_os_error, unused_path, write_atomically
from tg._files.yaml_writer import inline

Fit = Callable[[list[BlockSpan]], tuple[Filter, str]]  # It also says how much data it used.


def build(
    fit: Fit,
    remark: str,
    decoder: str,
    blocks: list[str] | None,
    earlier: list[tuple[Path, str | None]],
    last_tick: int,
    file: str,
    folder: Path,
) -> tuple[Filter, str]:
    """The filter, and what it was built from."""
    stretches = []
    for path, block in earlier:
        found = blocks_of(
            read_run(path), decoder, None if block is None else [block], any_decoder=True
        )
        if not found:
            raise ValueError(f"the run '{path}' has no blocks of training data")
        stretches += found
    stretches += blocks_of(read_run(folder), decoder, blocks, last_tick=last_tick)
    made, amount = fit(stretches)
    keep(made._to_bytes(), file, folder)
    names = (
        s.block if s.run.path == folder.absolute() else f"{s.run.path.name}#{s.block}"
        for s in stretches
    )
    return made, f"{amount} from blocks {', '.join(dict.fromkeys(names))}{remark}"


def fetch(path: Path, file: str, folder: Path) -> tuple[Filter, str]:
    loaded = load(path)
    keep(loaded._to_bytes(), file, folder)
    return loaded, str(path)


def keep(data: bytes, file: str, folder: Path) -> None:
    (folder / file).parent.mkdir(exist_ok=True)
    write_atomically(folder / file, data)


def export(data: bytes, path: Path, folder: Path) -> str:
    """Returns where it went: beside a file that is already there, never over it."""
    free = unused_path(path)
    try:
        free.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(free, data)
    except OSError as error:
        raise ValueError(f"{free} cannot be written: {describe_os_error(error)}") from None
    return str(free)


def spell_units(units: list[Unit]) -> str:
    listed = ", ".join(f"{channel}:{unit}" for channel, unit in units[:6])
    return listed + (f" and {len(units) - 6} more" if len(units) > 6 else "")


def mismatch(candidate: Filter, recipe: Recipe, length_unit: str) -> str | None:
    """Why a filter cannot serve a decoder that would build its own by `recipe`, if it cannot."""
    wanted, axes, units = recipe.untrained, len(recipe.axes), recipe.available
    if candidate._kind != wanted._kind:
        return f"its type is {candidate._kind}, and the decoder's is {wanted._kind}"
    if abs(candidate.bin_width - wanted.bin_width) > 1e-9:
        return f"it counts in {candidate.bin_width:g} s, and the decoder in {wanted.bin_width:g} s"
    if (control := getattr(candidate, "control", None)) != getattr(wanted, "control", None):
        return f"it decodes {control}, and the decoder does not"
    if (dimensions := candidate._facts.get("dimensions", 0)) != axes:
        return f"it has {counted(dimensions, 'dimension')}, and the decoder has {axes}"
    if bool(recipe.features) != ("features" in candidate._facts):
        return "of it and the decoder, one reads spikes and the other features"
    for fact, ours in (recipe.purpose | {"unit of length": length_unit}).items():
        if (theirs := candidate._facts.get(fact, ours)) != ours:
            return f"it was trained with the {fact} {inline(theirs)}, not {inline(ours)}"
    if units is not None and (lacking := [unit for unit in candidate.units if unit not in units]):
        return f"it reads units that the neural source does not have: {spell_units(lacking)}"
    return None
