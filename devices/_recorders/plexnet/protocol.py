"""PlexNet's messages. Each is 512 bytes, and begins with little-endian 32-bit words."""

import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

USUAL_PORT = 6000
USUAL_TICK_RATE = 40_000
CLOCK_TICKS = 2**40
MESSAGE_BYTES = 512

CONNECT, ASK_PARAMETERS, START, STOP, LEAVE = 10000, 10100, 10200, 10300, 10999
CHOOSE_SPIKES, CHOOSE_CONTINUOUS = 10400, 10401
DATA, WELCOME, PARAMETERS = 1, 10001, 20003
SPIKE_CHANNELS_AT, CONTINUOUS_CHANNELS_AT = 15, 17  # Among the words of PARAMETERS.
MOST_CHANNELS = 32767
SORTED_TIMES, UNSORTED_TIMES = 1, 4

SPIKE, EVENT, CONTINUOUS = 1, 4, 5
STROBED = 257  # The event channel of words.
WORD_BITS = 16
LINES = range(1, 33)  # The event channels of single lines.

_WORDS = struct.Struct(f"<{MESSAGE_BYTES // 4}i")
_DATA_HEADER = struct.Struct("<4i")
_RECORD_HEADER = struct.Struct("<hHIhHhh")
_CHOICES_AT = 20
_CHOICES_A_MESSAGE = MESSAGE_BYTES - _CHOICES_AT


class Record(NamedTuple):
    sort: int
    ticks: int
    channel: int  # Continuous ones count from 0, the others from 1.
    value: int = 0  # A spike's unit, or a strobed word.
    samples: bytes = b""  # Of 16 bits.


def message(*words: int, tail: bytes = b"") -> bytes:
    return (struct.pack(f"<{len(words)}i", *words) + tail).ljust(MESSAGE_BYTES, b"\0")


def words_of(whole: bytes) -> tuple[int, ...]:
    return _WORDS.unpack(whole)


def command_of(whole: bytes) -> int:
    return int.from_bytes(whole[:4], "little", signed=True)


def take_messages(received: bytearray) -> list[bytes]:
    """Leaves the start of an unfinished one."""
    end = len(received) - len(received) % MESSAGE_BYTES
    whole = bytes(received[:end])
    del received[:end]
    return [whole[at : at + MESSAGE_BYTES] for at in range(0, end, MESSAGE_BYTES)]


def choice_messages(command: int, choices: bytes) -> bytes:
    """`choices` has a byte for each channel."""
    starts = range(0, len(choices), _CHOICES_A_MESSAGE)
    parts = [(at, choices[at : at + _CHOICES_A_MESSAGE]) for at in starts]
    return b"".join(
        message(command, index, len(parts), len(part), at, tail=part)
        for index, (at, part) in enumerate(parts)
    )


def choices_in(whole: bytes) -> dict[int, int]:
    """By channel, from 0."""
    count, first = words_of(whole)[3:5]
    choices = enumerate(whole[_CHOICES_AT:][: max(count, 0)], first)
    return {channel: choice for channel, choice in choices if 0 <= channel < MOST_CHANNELS}


def parse_data(whole: bytes) -> tuple[list[Record], tuple[int, int], bool]:
    """Its records, the totals dropped by the server and in its buffer, and whether it is cut."""
    _, _, by_server, in_buffer = _DATA_HEADER.unpack_from(whole)
    records: list[Record] = []
    at = _DATA_HEADER.size
    while at + _RECORD_HEADER.size <= MESSAGE_BYTES:
        sort, top, low, channel, value, waves, length = _RECORD_HEADER.unpack_from(whole, at)
        if sort in (0, -1):
            break
        start = at + _RECORD_HEADER.size
        at = start + 2 * waves * length
        if waves < 0 or not start <= at <= MESSAGE_BYTES:
            return records, (by_server, in_buffer), True
        records.append(Record(sort, (top & 0xFF) << 32 | low, channel, value, whole[start:at]))
    return records, (by_server, in_buffer), False


def data_bodies(records: Iterable[Record]) -> Iterator[bytes]:
    """What follows the four words of each data message. No record spans two."""
    body = b""
    for sort, ticks, channel, value, samples in records:
        top, low = divmod(ticks % CLOCK_TICKS, 2**32)
        counts = bool(samples), len(samples) // 2
        packed = _RECORD_HEADER.pack(sort, top, low, channel, value, *counts) + samples
        if _DATA_HEADER.size + len(body) + len(packed) > MESSAGE_BYTES:
            yield _ended(body)
            body = b""
        body += packed
    if body:
        yield _ended(body)


def _ended(body: bytes) -> bytes:
    """Some clients complain of a record of sort 0, so one of sort -1 marks the end."""
    return (body + b"\xff\xff")[: MESSAGE_BYTES - _DATA_HEADER.size]
