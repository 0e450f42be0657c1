"""The one reader of a run's tables."""

import math
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tg import read_run
from tg._base.problems import ProblemError
from tg._base.rules import RULES
from tg._runfolder.columns import TableFile
from tg._runfolder.stretches import read_positions, read_spikes

HEADING = b"time\tchannel\tunit\tdevice_time\ttick\n"
ROWS = [b"%g\t%d\t1\t%g\t%d\n" % (n / 8, n % 3, 7 + n, n // 2) for n in range(40)]


def table(data, name="spikes"):
    (path := Path(f"{name}.tsv")).write_bytes(data)
    Path("run.json").write_text("{}")
    return TableFile(path, RULES)


def column(pieces, name):
    return [value for piece in pieces for value in piece.values(name)]


@pytest.mark.parametrize("size", [1, 50, 10_000])
@pytest.mark.parametrize("ending", [b"\n", b"\r\n", b"\n\n"])
def test_the_size_of_pieces_and_the_ends_of_lines_change_nothing(size, ending):
    file = table(b"\xef\xbb\xbf" + b"".join([HEADING, *ROWS]).replace(b"\n", ending))
    assert column(file.pieces(size), "time") == [n / 8 for n in range(40)]
    ticks = [piece.numbers("tick")[0] for piece in file.pieces(size)]
    assert_array_equal(np.concatenate(ticks), np.arange(40) // 2)
    assert column(file.between("tick", 3, 4), "device_time") == [13, 14, 15, 16]
    assert max(map(len, file.pieces(size))) <= size // 10 + 1


@pytest.mark.parametrize("tail", [b"", b"5\t1\t1", b"5\t1\0\0\0\n"])
@pytest.mark.parametrize(("first", "last"), [(0, math.inf), (-5, 0), (19, 19), (7.5, 7.9), (9, 2)])
def test_a_span_has_just_its_whole_rows(first, last, tail):
    file = table(b"".join([HEADING, *ROWS]) + tail)
    expected = [n // 2 for n in range(40) if first <= n // 2 <= last]
    assert column(file.between("tick", first, last), "tick") == expected


def test_columns_are_found_by_name_wherever_they_stand():
    table(b"tick\tmine\tunit\tchannel\tdevice_time\ttime\n3\tx\t2\t12\t9.5\t0.003\n")
    rows = b"hand\tinput\t\t1\t2\t0.5\nhand\ttarget\t3\t4\t5\t0.5\nhandle\tinput\t\t0\t0\t0.6\n"
    table(b"name\tof\tz\tx\ty\ttime\n" + rows, "kinematics")
    spikes = read_spikes(run := read_run("."))
    assert [values.tolist() for values in vars(spikes).values()] == [[0.003], [12], [2], [9.5], [3]]
    ticks, points = read_positions(run, "hand", "input")
    assert ticks.tolist() == [500]
    assert_array_equal(points, [[1, 2, math.nan]])


def test_a_growing_table_is_read_on_from_where_a_piece_ended():
    before = table(HEADING + ROWS[0] + ROWS[1][:5])
    [piece] = before.pieces()
    after = table(b"".join([HEADING, *ROWS[:3]]))
    assert column(before.pieces(), "channel") == column(before.between("tick", 0, 9), "tick") == [0]
    assert column(after.pieces(begin=piece.end), "channel") == [1, 2]


@pytest.mark.parametrize(
    ("row", "told"),
    [
        (b"1\t1\n", "this row has 2 cells, but there are 5 columns"),
        (b"1\t\xe9\t1\t1\t10\n", "this line is not UTF-8"),
        (b"1\tx\t1\t1\t10\n", "'x' in the column 'channel' is not a number"),
        (b"1\t\t1\t1\t10\n", "'' in the column 'channel' is not a number"),
    ],
)
def test_damage_is_named_with_its_line_also_in_a_span(row, told):
    table(b"".join([HEADING, *ROWS[:20], row, *ROWS[20:]]))
    with pytest.raises(ProblemError, match=f"spikes.tsv:22:1: error: {told}"):
        read_spikes(read_run("."), 8, 12)


def test_the_rows_before_a_damaged_one_are_given_first():
    pieces = table(b"".join([HEADING, *ROWS[:2], b"\n1\t1\n", *ROWS[2:]])).pieces()
    assert next(pieces).values("channel") == [0, 1]
    with pytest.raises(ProblemError, match=r"spikes\.tsv:5:1"):
        next(pieces)


def test_a_missing_column_has_one_message_however_it_is_asked_for():
    [piece] = table(b"time\tunit\n0.5\t1\n").pieces()
    run = read_run(".")
    asks = (
        lambda: piece.numbers("tick"),
        lambda: run.spikes["tick"],
        lambda: run.spikes[0]["tick"],
        lambda: read_spikes(run),
    )
    for ask in asks:
        with pytest.raises(
            ProblemError, match=r"spikes\.tsv has no column 'tick', only time, unit"
        ):
            ask()
