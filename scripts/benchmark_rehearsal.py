"""Rehearses center-out, and compares the task time played with the time that it took.

Exits with 1 below 50 times real time.
"""

import sys
import time

from runner._rehearsal.rehearse import rehearse
from runner._setup.plan import RunOptions
from tg._examples import examples_folder

if __name__ == "__main__":
    began = time.perf_counter()
    findings = rehearse(RunOptions(examples_folder() / "center-out.yaml"))
    took_s = time.perf_counter() - began
    print(
        f"{findings.sessions} sessions, {findings.played_s:.0f} s of task time, in {took_s:.1f} s"
    )
    print(f"{findings.played_s / took_s:.0f} times real time")
    print(f"{findings.stepped_s / findings.played_s:.1%} of the ticks were stepped")
    sys.exit(findings.played_s / took_s < 50)
