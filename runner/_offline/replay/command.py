"""`tg replay`."""

import argparse
from pathlib import Path

from runner._offline.replay.playback.player import Replay
from runner._offline.replay.verify.verifier import Verifier
from runner._offline.replay.viewer.command import save_video, view
from tg import read_run
from tg._base.wording import counted


def verify(path: Path) -> None:
    """Raises ProblemError at the first difference."""
    verifier = Verifier(replay := Replay(read_run(path)))
    verifier.verify()
    counts = verifier.comparison.compared
    parts = [counted(counts[noun], noun) for noun in ("event", "trial", "position", "other row")]
    seconds = max(replay.tick, 0) / replay.rate
    same = f"{', '.join(parts)} and {counted(counts['fact'], 'fact')} of run.json"
    print(f"Verified: the replay of {seconds:.3f} s gives the same {same}.")
    if rows := counts["row of features"]:
        print(f"  The samples give the same {counted(rows, 'row')} of features.")
    if replay.is_cut_off or replay.extent.lacks_last_edges:
        print("  The run was cut off, so it was compared as far as its tables go.")
    for (noun, words), count in sorted((+verifier.comparison.left_out).items()):
        print(f"  Not compared: {counted(count, noun)} {words}.")


def main(parser: argparse.ArgumentParser, arguments: list[str]) -> int:
    parser.add_argument("run", type=Path, metavar="RUN", help="a run folder")
    way = parser.add_mutually_exclusive_group()
    way.add_argument("--verify", action="store_true", help="compare every event; open no window")
    way.add_argument("--video", type=Path, metavar="FILE", help="save an MP4; open no window")
    given = parser.parse_args(arguments)
    if given.verify:
        verify(given.run)
    elif given.video:
        save_video(given.run, given.video)
    else:
        return view(given.run)
    return 0
