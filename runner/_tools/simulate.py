"""`tg simulate`: a simulator or a recording, served as a recorder would."""

import argparse
import contextlib
import time
from pathlib import Path
from typing import Any, TextIO

from devices._base.recorder import Chunk, Emulated, Emulator
from runner._setup.plan import Plan
from runner._system.arguments import between, port_number, seconds, whole
from runner._system.terminal import say
from runner._tick.rig_reader import RigReader, checked_rig, chunk_of, neural_plan, print_faults
from runner._tools.impairments import DigitalInput, Jitter
from tg import Client
from tg._base import registry
from tg._base.arrivals import PositionSample
from tg._base.network import DEFAULT_PORT, LOOPBACK
from tg._base.problems import BadValueError
from tg._base.wording import counted
from tg._files import yaml_writer
from tg._files.text import describe_os_error
from tg._model.loading import LoadedRig

_FIRST_TIME_S = 1.0  # The recorder's clock at the start. Spikes a little before it stay positive.
_LINGER_S = 0.3  # For the last packets to leave.


def _add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("what", choices=("cortex", "ecog", "playback"))
    add("file", type=Path, nargs="?", metavar="FILE", help="the recording to play back")
    add("--serve", choices=registry.names("emulators"), help="by default cerebus; for ecog, udp")
    add("--protocol", metavar="VERSION", help="of Cerebus: 3.11, 4.0, 4.1 (the default) or 4.2")
    add("--address", default=LOOPBACK, help="to serve on; for udp, to send to")
    add("--port", type=port_number, metavar="N", help="by default the protocol's usual one")
    add("--name", default="tg", help="what the names of LSL streams begin with")
    add("--duration", type=seconds, metavar="SECONDS", help="by default until Ctrl-C")
    add("--wait", action="store_true", help="start when the first client has connected")
    add("--log", type=Path, metavar="FILE", help="write down each spike that is sent")
    add("--rig", type=Path, help="its 'neural' and the input that drives it, in place of the next")
    add("--units", type=whole, default=96, metavar="N", help="of the cortex (96)")
    add("--channels", type=whole, default=32, metavar="N", help="of ECoG (32)")
    add("--depth", type=between(0, 100), metavar="X", help="of the tuning; 0 gives none")
    add("--seed", type=int, metavar="N", help="gives the same tuning each time")
    add("--follow", nargs="?", const=LOOPBACK, metavar="HOST[:PORT]", help="a run's hand drives it")
    add("--input", default="hand", metavar="NAME", help="the position in that run (hand)")
    wired = "a rig's udp line is its digital input"
    add("--digital-port", type=port_number, metavar="N", help=wired)
    add("--drift", type=between(-1000, 1000), default=0, metavar="PPM", help="of its clock")
    add("--jitter", type=between(0, 1), default=0, metavar="SECONDS", help="delay by up to this")
    add("--lose", type=between(0, 1), default=0, metavar="SHARE", help="of the digital pulses")


def _rig(given: argparse.Namespace) -> LoadedRig:
    if given.rig:
        return checked_rig(given.rig)
    data: dict[str, Any] = {"format": 1}
    if given.what == "playback":
        data["neural"] = {"source": "playback", "file": str(given.file)}
    else:
        data["inputs"] = {"hand": {"device": "client" if given.follow else "subject"}}
        size = {"units": given.units} if given.what == "cortex" else {"channels": given.channels}
        depth = {} if given.depth is None else {"depth": given.depth}
        data["neural"] = {"source": given.what, **size, **depth}
    return checked_rig(Path("tg simulate"), yaml_writer.block(data))


def _follow(given: argparse.Namespace) -> Client:
    host, colon, port = given.follow.partition(":")
    try:
        number = port_number(port) if colon else DEFAULT_PORT
    except argparse.ArgumentTypeError as error:
        raise BadValueError(f"--follow: {error}") from None
    return Client(host or LOOPBACK, number, name="the simulator")


def _take_hand(run: Client, name: str, reader: RigReader, driven: str) -> None:
    while message := run.receive(0):
        method, params = message
        if method == "connected":
            asked = run.submit("subscribe", names=[name], rate=200)
            asked.add_done_callback(lambda done: say(str(done.exception() or f"Following {name}.")))
        elif method in ("update", "disconnected"):
            at = params["values"][name] if method == "update" else None
            position = tuple(at) if isinstance(at, list) else None
            reader.given.append(PositionSample(driven, position, reader.clock()))


def _open_emulator(given: argparse.Namespace, reader: RigReader) -> Emulator:
    neural, lsl = reader.sources.context.neural, reader.sources.context.rig.lsl
    assert neural is not None
    units, signals = neural.units or (), neural.signals
    what = Emulated(given.address, given.port, units, signals, given.protocol, given.name, lsl)
    try:
        emulator: Emulator = registry.load("emulators", given.serve)(what)
    except OSError as error:
        message = f"{given.serve} cannot be served on {given.address}: {describe_os_error(error)}"
        hint = "Is the port in use? Give another --port."
        raise BadValueError(message, hint, "cannot-listen") from None
    return emulator


def _open_log(path: Path) -> TextIO:
    try:
        log = path.open("x", encoding="utf-8", newline="\n", buffering=1)
    except OSError as error:
        raise BadValueError(f"{path} cannot be written: {describe_os_error(error)}") from None
    log.write("device_time\tchannel\tunit\tclock\n")
    return log


def main(parser: argparse.ArgumentParser, arguments: list[str]) -> int:
    _add_arguments(parser)
    given = parser.parse_intermixed_args(arguments)
    if bool(given.file) != (given.what == "playback" and not given.rig):
        parser.error("give FILE for playback, unless --rig names it, and for nothing else")
    given.serve = given.serve or ("udp" if given.what == "ecog" else "cerebus")
    plan = neural_plan(loaded := _rig(given), given.seed)
    source = plan.rig.neural
    assert source is not None
    if source.kind != given.what:
        raise BadValueError(f"the neural source of {loaded.source.path} is '{source.kind}'")
    if given.follow:
        plan = neural_plan(loaded, given.seed, with_input=False)
    with contextlib.ExitStack() as stack:
        sent = _serve(given, plan, source.driving_input or "", stack)
    say(f"Sent {counted(sent, 'spike')}.")
    return 0


def _serve(given: argparse.Namespace, plan: Plan, driven: str, stack: contextlib.ExitStack) -> int:
    """Returns how many spikes were sent. `stack` closes what it opens."""
    seed = plan.setup.seed
    reader = stack.enter_context(RigReader(plan))
    emulator = stack.enter_context(contextlib.closing(_open_emulator(given, reader)))
    log = stack.enter_context(_open_log(given.log)) if given.log else None
    run = stack.enter_context(_follow(given)) if given.follow else None
    digital = DigitalInput(given.address, given.digital_port, given.lose, seed)
    stack.callback(digital.close)
    say(f"Serving {given.what} with seed {seed} on {emulator.address}")
    while given.wait and not (emulator.has_client or reader.is_stopped):
        emulator.send(Chunk(), _FIRST_TIME_S)
        time.sleep(0.002)
    pace, jitter, sent = float(1 + given.drift / 1e6), Jitter(given.jitter, seed), 0

    def time_of(clock: float) -> float:
        return _FIRST_TIME_S + clock * pace

    def send(chunk: Chunk) -> None:
        for due in jitter.pass_on(chunk, reader.clock()) or [Chunk()]:
            emulator.send(due, time_of(reader.clock()))

    for arrivals in reader.ticks(given.duration):
        print_faults(arrivals)
        if run:
            _take_hand(run, given.input, reader, driven)
        origin = reader.sources.context.origin
        chunk = chunk_of(arrivals + digital.take(origin), time_of)
        sent += len(chunk.spike_times)
        if log:
            log.writelines(
                f"{at:.6f}\t{channel}\t{unit}\t{origin + (at - _FIRST_TIME_S) / pace:.6f}\n"
                for at, (channel, unit) in zip(chunk.spike_times, chunk.spike_units, strict=True)
            )
        send(chunk)
    until = reader.clock() + given.jitter + _LINGER_S
    while reader.clock() < until:
        send(Chunk())
        time.sleep(0.002)
    return sent
