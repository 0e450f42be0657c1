"""A rig's devices with an engine, in the test's own process."""

import time
from pathlib import Path

from runner._setup.plan import RunOptions, make_plan
from runner._tick.outputs import Outputs
from runner._tick.ticker import Ticker
from tests.helpers.live import wait_for
from tests.helpers.support import write, write_task
from tg._base.arrivals import Command
from tg._files.yaml_writer import block
from tg._runfolder.rows import EventRow, TrialRow

TASK = """
    epochs:
      a:
        events: [{do: start_trial}]
        conditions: [{when: key, key: q, goto: a}]
"""


class Bench:
    """A rig's devices with the engine, ticked on the real clock whenever the test waits."""

    def __init__(self, **rig):
        write("rig.yaml", block({"format": 1, **rig}))
        plan = make_plan(RunOptions(write_task(TASK), Path("rig.yaml"), "headless"), Path())
        self.edges, self._origin = [], time.perf_counter()
        self.outputs = Outputs(plan, self._clock, self.edges.append, threads=True)
        self.ticker = Ticker(plan, self.outputs, print, print)
        self.ticker.sources.context.origin = self._origin = time.perf_counter()
        self.world = self.ticker.engine.world

    def _clock(self):
        return time.perf_counter() - self._origin

    def until(self, condition):
        def met():
            while self.ticker.tick < self._clock() * 1000:
                self.ticker.step([])
                assert not self.ticker.engine.ending, self.ticker.engine.ending
            return condition()

        return wait_for(met)

    def rows(self, sort):
        return [row for row in self.world.rows if isinstance(row, sort)]

    def events(self, kind, name):
        return [row.value for row in self.rows(EventRow) if (row.kind, row.name) == (kind, name)]

    def faults_of_trial(self):
        self.ticker.step([Command("event", {"do": "start_trial"})])
        return self.rows(TrialRow)[-1].faults

    def close(self):
        self.outputs.close()
        self.ticker.sources.close()
