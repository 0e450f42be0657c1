"""A live run on an imagined clock, where the loop and the lines' thread race as a seed decides.

The engine, the lines' driver and the folder's writer are the real ones.
"""

import math
import random
from collections import deque
from pathlib import Path

from runner._ipc.messages import Ready
from runner._recording.folder import RunFolder
from runner._setup.plan import RunOptions, make_plan
from runner._tick.feeder import Feeder
from runner._tick.lines import PortDriver
from tests.helpers.support import write, write_task
from tg._base.arrivals import Command
from tg._engine.base.requests import LineRequest, MakeSafe


def random_task_and_rig(draws):
    def event():
        line = draws.choice(["reward", "reward", "light"])
        return draws.choice(
            [
                f"{{do: pulse, line: {line}, duration: {draws.choice([0.02, 0.0505, 0.12])}}}",
                f"{{do: pulse, line: {line}, duration: {draws.choice([0.005, 0.03, 0.05])}}}",
                f"{{do: output, line: {line}, value: {draws.randrange(2)}}}",
                f"{{do: code, line: {line}, value: 1, duration: {draws.choice([0.001, 0.02])}}}",
            ]
        )

    def epoch(own, goto):
        events = ", ".join([own, *(event() for _ in range(draws.randint(1, 2)))])
        after = draws.choice([0.002, 0.019, 0.02, 0.029, 0.05, 0.1, '"uniform(0.01, 0.12)"'])
        ways = f"{{when: expression, test: time > 1.5, goto: end}}, {{when: timeout, after: {after}"
        return f"{{events: [{events}], conditions: [{ways}, goto: {goto}}}]}}"

    first, second = epoch("{do: start_trial}", "b"), epoch("{do: end_trial, outcome: hit}", "c")
    rest = "{conditions: [{when: timeout, after: 0.05, goto: a}]}"
    limits = (draws.choice(["", "", ", max_high: 0.05", ", max_high: 0.1"]) for _ in range(2))
    lines = "reward: {{device: log{}}}, light: {{device: log{}}}".format(*limits)
    rig = f"{{format: 1, rate: {draws.choice([120, 200, 640])}, outputs: {{{lines}}}}}"
    return write_task(f"epochs: {{a: {first}, b: {second}, c: {rest}}}"), write("rig.yaml", rig)


class Race:
    def __init__(self, task, rig, seed, out="run"):
        self.draws = random.Random(seed)
        self.plan = plan = make_plan(RunOptions(task, rig, "headless", seed=seed), Path())
        self.folder = RunFolder(Path(out), plan, Ready(facts={"processes": {}}))
        self.feeder = Feeder(plan.loaded, plan.setup)
        self.engine, self.rate = self.feeder.engine, plan.rig.rate
        self.tick, self.began, self.worst_ms = -1, 0.0, 0.0
        self.now, self.due, self.jobs, self.serial, self.safe_from = 0.0, math.inf, deque(), 0, 0
        self.driver = self.open_driver()

    def open_driver(self):
        add = self.folder.recorder.add
        return PortDriver(
            self.plan.rig.outputs,
            self.rate,
            self.clock,
            lambda edge: add([edge]),
            warn=lambda row: add([row]),
        )

    def clock(self):
        self.now += 2e-6
        return self.now

    def delay(self):
        return self.draws.expovariate(1 / self.draws.choice([2e-4, 2e-4, 2e-4, 5e-3]))

    def run_thread_until(self, clock):
        while (
            at := max(min(self.due, self.jobs[0][0] if self.jobs else math.inf), self.now)
        ) < clock:
            self.now = at
            if self.jobs and self.jobs[0][0] <= at:
                _, serial, job = self.jobs.popleft()
                if isinstance(job, MakeSafe):
                    self.driver.make_safe(job.tick, serial)
                elif isinstance(job, int):
                    self.driver.wind_down(job)
                elif serial > self.safe_from:
                    self.driver.request(job, serial)
            self.due = self.driver.advance() + self.delay()

    def submit(self, job):
        self.serial += 1
        self.safe_from = self.serial if isinstance(job, MakeSafe) else self.safe_from
        self.jobs.append((self.began + self.delay(), self.serial, job))

    def step(self, *commands, stall_s=0.0):
        self.tick += 1
        self.began = max(self.tick / self.rate, self.began + 2e-5)
        self.run_thread_until(self.began)
        if stall_s and self.draws.random() < 0.5:  # The thread stands still too.
            self.now = self.began + stall_s + self.delay()
        self.began += stall_s + self.draws.choice([0, 0, 0, self.delay()])
        self.run_thread_until(self.began)
        late_ms = round((self.began - self.tick / self.rate) * 1000, 3)
        self.worst_ms = max(self.worst_ms, late_ms)
        self.feeder.step([Command(c) if isinstance(c, str) else c for c in commands], late_ms)
        for request in self.engine.take_requests():
            if isinstance(request, LineRequest | MakeSafe):
                self.submit(request)
        self.folder.recorder.add(self.engine.take_rows())

    def play_at_random(self):
        draws, stop_at = self.draws, self.draws.uniform(1, 2)
        while not self.engine.ending:
            chance = draws.random() * self.rate
            commands = ["pause"] * (chance < 1) + ["resume"] * (0.7 < chance < 12)
            stall_s = draws.choice([0.03, 0.1, 0.4]) * (draws.random() * self.rate < 2)
            self.step(*commands, *["stop"] * (self.tick > stop_at * self.rate), stall_s=stall_s)
        self.close()

    def close(self):
        self.submit(self.tick)
        self.run_thread_until(math.inf)
        late = {"median": 0, "p99": 0, "worst": self.worst_ms}
        facts = {"timing": {"late_ms": late, "cost_ms": late}}
        assert self.folder.close(self.engine.ending, self.tick, facts) == []
