"""Feeds damaged input to TG's parsers, under a cap on processor time and memory. For Linux.

A case must work or be refused with a message. The same name and number always give the same case,
so `tasks --first 71 --cases 1` repeats one. Exits with 1 if a case fails.
"""

import argparse
import contextlib
import os
import random
import resource
import signal
import sys
import tempfile
import time
import traceback
import warnings

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # Each of its threads would take memory from the cap.

from tests.fuzz import files, network, packets
from tg._base.problems import BadValueError

MOST_SECONDS, MOST_BYTES = 20, 3 << 30
_ALONE = [files.expressions, files.tasks, files.rigs, files.protocols, files.runs, files.filters]
_ALONE += [packets.cerebus, packets.plexnet, packets.udp_blocks, packets.records]
KINDS = {case.__name__: lambda case=case: contextlib.nullcontext(case) for case in _ALONE}
KINDS["network"] = network.served


class _Overrun(BaseException):
    """Not an Exception, so that no parser can take it for bad input."""


def _overrun(number, frame):
    raise _Overrun(f"over {MOST_SECONDS} s of processor time")


@contextlib.contextmanager
def _in_scratch():
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        yield


def _outcome(case, name, number):
    signal.setitimer(signal.ITIMER_PROF, MOST_SECONDS)
    try:
        with _in_scratch():
            return "worked" if case(random.Random(f"{name} {number}")) else "refused"
    except BadValueError:
        return "refused"
    except (Exception, _Overrun):
        print(f"--- {name} {number}\n{traceback.format_exc(-4)}", file=sys.stderr, flush=True)
        return "failed"
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def main():
    parser = argparse.ArgumentParser("python -m tests.fuzz", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"by default all: {', '.join(KINDS)}")
    parser.add_argument("--first", type=int, default=0, help="the number of the first case")
    parser.add_argument("--cases", type=int, default=10**9, help="at most, for each name")
    parser.add_argument("--seconds", type=float, default=60, help="at most, for each name")
    given, failures = parser.parse_args(), 0
    resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
    signal.signal(signal.SIGPROF, _overrun)
    warnings.simplefilter("ignore", RuntimeWarning)
    for name in given.names or KINDS:
        counts, deadline = (
            {"worked": 0, "refused": 0, "failed": 0},
            time.monotonic() + given.seconds,
        )
        with _in_scratch(), KINDS[name]() as case:
            for number in range(given.first, given.first + given.cases):
                counts[_outcome(case, name, number)] += 1
                if time.monotonic() > deadline or counts["failed"] >= 25:
                    break
        print(f"{name}:", ", ".join(f"{n} {what}" for what, n in counts.items()), flush=True)
        failures += counts["failed"]
    return int(bool(failures))


if __name__ == "__main__":
    sys.exit(main())
