"""All of a rig's output lines: in step with virtual time, or on a thread for each port."""

import contextlib
import itertools
import math
import queue
import threading
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from devices._base.connection import loss_from
from runner._setup.plan import Plan
from runner._tick.catch_up import OverdueEdge
from runner._tick.lines import BacklogError, Edge, PortDriver, group_by_port
from tg._base.problems import Problem, ProblemError
from tg._engine.base.requests import LineRequest, MakeSafe
from tg._model.rig import OutputDevice
from tg._model.streams import DeviceContext
from tg._runfolder.rows import EventRow

_Job = Callable[[PortDriver], None]
_CHECK_S = 0.25
_CLOSING_S = 3
_FORCING_S = 10


def _nothing(driver: PortDriver) -> None:
    """A job for when only time has passed."""


class _DirectWorker:
    has_no_job = True

    def __init__(
        self, driver: PortDriver, fail: Callable[[Exception], None], tell: Callable[[bool], None]
    ) -> None:
        """`tell` gets whether a line may be away from its safe level, before it can be."""
        self.driver = driver
        self._tell = tell
        self._fail = fail
        self.due = math.inf
        self.is_idle = True
        self.is_lost = False

    def submit(self, job: _Job = _nothing) -> None:
        self._tell(True)
        try:
            if not self.is_lost:
                job(self.driver)
                self.due = self.driver.advance()
        except Exception as error:
            self.due, self.is_lost = math.inf, not isinstance(error, BacklogError)
            self._fail(error)
        self.is_idle = self.due == math.inf
        self._tell(not self.driver.is_safe)

    def close(self) -> None:
        with contextlib.suppress(Exception):  # An unplugged port cannot even be closed.
            self.driver.close()


class _ThreadWorker:
    """A slow device holds up only itself, and a pulse ends on time although the loop is busy."""

    def __init__(
        self, direct: _DirectWorker, clock: Callable[[], float], reconnect: Callable[[], None]
    ) -> None:
        self._reconnect = reconnect
        self._direct = direct
        self._clock = clock
        self._jobs: queue.SimpleQueue[_Job | None] = queue.SimpleQueue()
        self._submitted = 0
        self._done = 0
        self._round_began = time.perf_counter()
        self.rounds = 0  # It stands still while the device does not answer.
        self._thread = threading.Thread(target=self._work, name="outputs", daemon=True)
        self._thread.start()

    @property
    def is_idle(self) -> bool:
        is_stuck = time.perf_counter() - self._round_began > _CLOSING_S  # So nobody waits for it.
        return is_stuck or (self.has_no_job and self._direct.is_idle)

    @property
    def has_no_job(self) -> bool:
        return self._done == self._submitted

    def submit(self, job: _Job) -> None:
        self._submitted += 1
        self._jobs.put(job)

    def _work(self) -> None:
        while True:
            self.rounds, self._round_began = self.rounds + 1, time.perf_counter()
            wait_s = min(max(self._direct.due - self._clock(), 0), _CHECK_S)
            try:
                job = self._jobs.get(timeout=wait_s)
            except queue.Empty:
                if self._direct.is_lost:
                    self._reconnect()
                else:  # A check could be slow, so none is made just before an edge is due.
                    has_time = self._direct.due - self._clock() > _CHECK_S
                    self._direct.submit(PortDriver.check if has_time else _nothing)
                continue
            if job is None:
                self._direct.close()
                return
            self._direct.submit(job)
            self._done += 1

    def close(self) -> None:
        self._jobs.put(None)

    def has_ended_by(self, deadline: float) -> bool:
        self._thread.join(max(deadline - time.perf_counter(), 0))
        return not self._thread.is_alive()


class Outputs:
    """Opens every port and puts its lines at their safe levels. Raises ProblemError."""

    def __init__(
        self,
        plan: Plan,
        clock: Callable[[], float],
        report: Callable[[Edge], None],
        *,
        threads: bool,
        notify: Callable[[], None] = lambda: None,
        warn: Callable[[EventRow], None] = lambda row: None,
        unsafe: Any = None,
    ) -> None:
        """On a port's thread, `notify` is called whenever `lost` has changed, and `warn` for each
        request that is dropped. `unsafe` is an array, in which each port keeps a flag that is set
        while one of its lines may be away from its safe level.
        """
        unsafe = [False] * len(plan.rig.outputs) if unsafe is None else unsafe
        overdue: dict[str, OverdueEdge] = {}
        self._ports: list[Mapping[str, OutputDevice]] = []
        self.fault: Problem | None = None  # One that ends the run.
        self.lost: dict[tuple[str, ...], Problem] = {}  # By the lines of the port.
        self._notify = notify
        self._drivers: dict[str, PortDriver] = {}
        self._direct: list[_DirectWorker] = []
        self._workers: list[_DirectWorker | _ThreadWorker] = []
        self._by_line: dict[str, _DirectWorker | _ThreadWorker] = {}
        self._serials = itertools.count()
        self._safe_from = -1  # Requests with lower serials are overtaken by a MakeSafe.
        self._plan = plan
        self._clock = clock
        for number, devices in enumerate(group_by_port(plan.rig.outputs)):
            try:
                driver = PortDriver(
                    devices,
                    plan.rig.rate,
                    clock,
                    report,
                    _context(plan),
                    warn=warn,
                    is_live=threads,
                    overdue=overdue,
                )
            except Exception as error:
                self.close()
                raise ProblemError(port_problem(plan, devices, "cannot be opened", error)) from None
            tell = partial(unsafe.__setitem__, number)
            direct = _DirectWorker(driver, partial(self._fail, devices), tell)
            self._ports.append(devices)
            self._direct.append(direct)
            reconnect = partial(self._reconnect, devices, direct)
            self._workers.append(_ThreadWorker(direct, clock, reconnect) if threads else direct)
            self._drivers |= dict.fromkeys(devices, driver)
            self._by_line |= dict.fromkeys(devices, self._workers[-1])

    def _fail(self, devices: Mapping[str, OutputDevice], error: Exception) -> None:
        problem = port_problem(self._plan, devices, "failed", error)
        if isinstance(error, BacklogError):
            self.fault = self.fault or problem
        else:
            self.lost[tuple(devices)] = problem
            self._notify()

    def _reconnect(self, devices: Mapping[str, OutputDevice], direct: _DirectWorker) -> None:
        with contextlib.suppress(Exception):  # The loss has been told, and this is tried again.
            direct.driver.reopen(round(self._clock() * self._plan.rig.rate), next(self._serials))
            direct.is_lost = False
            del self.lost[tuple(devices)]
            self._notify()

    def is_busy(self, line: str) -> bool:
        return self._drivers[line].is_busy(line)

    def is_behind(self, line: str) -> bool:
        return self._drivers[line].is_behind(line)

    def signs_of_life(self, line: str) -> int | None:
        """A count that rises while the line's port answers. None while it is known to be lost."""
        worker = self._by_line[line]
        is_lost = any(line in lines for lines in list(self.lost))
        return worker.rounds if isinstance(worker, _ThreadWorker) and not is_lost else None

    def ask(self, request: LineRequest | MakeSafe) -> None:
        serial = next(self._serials)
        if isinstance(request, LineRequest):
            self._by_line[request.line].submit(partial(self._pass_on, request, serial))
            return
        self._safe_from = serial
        for worker in self._workers:
            worker.submit(lambda driver: driver.make_safe(request.tick, serial))

    def _pass_on(self, request: LineRequest, serial: int, driver: PortDriver) -> None:
        if serial > self._safe_from:
            driver.request(request, serial)

    def wind_down(self, tick: int) -> None:
        for worker in self._workers:
            worker.submit(lambda driver: driver.wind_down(tick))

    @property
    def is_idle(self) -> bool:
        return all(worker.is_idle for worker in self._workers)

    def is_settled(self) -> bool:
        """Whether every edge that was asked for or is due has been reported."""
        now = self._clock()
        return all(w.has_no_job for w in self._workers) and all(w.due > now for w in self._direct)

    def next_due(self) -> float:
        return min(worker.due for worker in self._direct)

    def advance(self, now: float) -> None:
        """Without threads: do what is due."""
        for worker in self._direct:
            if worker.due <= now + 1e-9:
                worker.submit()

    def close(self) -> list[Problem]:
        """Returns a problem for each port that is stuck, whose lines may not be safe."""
        for worker in self._workers:
            worker.close()
        deadline = time.perf_counter() + _CLOSING_S
        return [
            port_problem(self._plan, devices, "may not be safe", _no_answer(_CLOSING_S))
            for devices, worker in zip(self._ports, self._workers, strict=True)
            if isinstance(worker, _ThreadWorker) and not worker.has_ended_by(deadline)
        ]


def _no_answer(seconds: float) -> Exception:
    return TimeoutError(f"it did not answer in {seconds:g} s")


def _context(plan: Plan) -> DeviceContext:
    return DeviceContext(plan.rig_folder.absolute(), plan.rig.lsl)


def port_problem(
    plan: Plan, devices: Mapping[str, OutputDevice], what: str, error: Exception
) -> Problem:
    names = ", ".join(f"'{name}'" for name in devices)
    message = f"the output {names} {what}: {(lost := loss_from(error)).cause}"
    place = plan.rig_place(next(iter(devices.values())).address)
    hint = lost.hint or "Check the device, and that its lines are safe."
    return Problem(place, message, "output-failed", hint)


def force_safe(plan: Plan) -> tuple[list[str], list[Problem]]:
    """After the loop has died: the lines that were made safe, and the ports that could not be."""
    ports = group_by_port(plan.rig.outputs)
    errors: list[Exception | None] = [_no_answer(_FORCING_S)] * len(ports)

    def force(number: int) -> None:
        try:
            driver = PortDriver(ports[number], plan.rig.rate, float, _ignore, _context(plan))
        except Exception as error:
            errors[number] = error
        else:
            errors[number] = None
            with contextlib.suppress(Exception):  # Its lines are safe.
                driver.close()

    # A thread for each, so that a port that is stuck keeps no other line high.
    threads = [threading.Thread(target=force, args=(n,), daemon=True) for n in range(len(ports))]
    for thread in threads:
        thread.start()
    deadline = time.perf_counter() + _FORCING_S
    for thread in threads:
        thread.join(max(deadline - time.perf_counter(), 0))
    results = list(zip(ports, errors, strict=True))
    return (
        [name for devices, error in results if error is None for name in devices],
        [port_problem(plan, d, "could not be made safe", error) for d, error in results if error],
    )


def _ignore(edge: Edge) -> None:
    """The supervisor logs these edges itself."""
