"""What a decoder has done outside the control loop. Each job is given the run folder last."""

from pathlib import Path

from decoders._filters.base import Filter
from decoders._filters.loading import load
from decoders._training.blocks import blocks_of
from decoders._training.train import Recipe
from tg import read_run
from tg._files.text import describe_os_error, unused_path, write_atomically


def build(
    recipe: Recipe,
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
        named = None if block is None else [block]
        found = blocks_of(read_run(path), decoder, named, any_decoder=True)
        if not found:
            raise ValueError(f"the run '{path}' has no blocks of training data")
        stretches += found
    stretches += blocks_of(read_run(folder), decoder, blocks, last_tick=last_tick)
    made, amount = recipe.train(stretches)
    keep(made._to_bytes(), file, folder)
    names = (
        s.block if s.run.path == folder.absolute() else f"{s.run.path.name}#{s.block}"
        for s in stretches
    )
    remark = " with ReFIT" * recipe.refit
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
