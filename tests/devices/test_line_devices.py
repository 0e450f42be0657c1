"""NI, serial, parallel, Advantech and UDP devices, beyond what the contract asks of all."""

import contextlib
import ctypes
import itertools
import math
import os
import random
import signal
import struct
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from devices._hardware.ni import card as _ni_card
from devices._hardware.parallel import registers as _parallel_registers
from devices._hardware.records import Records
from devices._hardware.serial import input as serial_input
from runner._setup.plan import RunOptions, make_plan
from runner._tick.lines import PortDriver, group_by_port
from tests.fakes import advantech, ni, parallel, serial_port, udp
from tests.helpers.device_bench import TASK, Bench
from tests.helpers.live import needs_linux, wait_for
from tests.helpers.support import ROOT, of_kind, problems_of, require, slow, write, write_task
from tg._base.problems import BadValueError
from tg._engine.base.requests import LineRequest
from tg._files.yaml_writer import block
from tg._model.streams import DeviceContext

SERIAL = {"device": "serial", "port": "COM3"}
BINARY = {"header": "AA 55", "layout": ["int16", "int16"]}
NI = {"device": "ni", "card": "Dev1"}


def write_rig(**rig):
    return write("rig.yaml", block({"format": 1, **rig}))


def rig_of(**rig):
    return make_plan(RunOptions(write_task(TASK), write_rig(**rig), "headless"), Path()).rig


def connect(entry):
    device = rig_of(inputs={"it": entry}).inputs["it"]
    return contextlib.closing(device.connect(device.channels, DeviceContext(Path())))


def drive(**outputs):
    (devices,) = group_by_port(rig_of(outputs=outputs).outputs)
    return contextlib.closing(PortDriver(devices, 1000, float, lambda edge: None))


def set_levels(driver, *changes):
    for line, level in changes:
        driver.request(LineRequest(0, "level", line, level), 0)
        driver.advance()


def refusal(opening, *arguments, **options):
    with pytest.raises(BadValueError) as caught, opening(*arguments, **options):
        pass
    return f"{caught.value}. {caught.value.hint}"


def records_of(**settings):
    device = rig_of(inputs={"it": SERIAL | settings}).inputs["it"]
    return Records(device, device.channels)


def values_of(frames):
    return [tuple(None if math.isnan(v) else v for v in f.values.values()) for f in frames]


@pytest.fixture
def made(monkeypatch):
    with contextlib.ExitStack() as stack:
        yield lambda fake: stack.enter_context(contextlib.closing(fake(monkeypatch)))


@pytest.mark.slow
@needs_linux
@pytest.mark.parametrize("kind", ["ni", "serial"])
def test_center_out_gets_hits_and_gives_rewards_on_real_devices(made, start, kind):
    """The serial device is one board on one port, as an Arduino is."""
    fake = made(ni.Server if kind == "ni" else serial_port.Tracker)
    reward = (fake.line if kind == "ni" else fake.position) | {"bit": 0}
    rig = write_rig(
        inputs={"hand": fake.position | {"stale_after": 30}}, outputs={"reward": reward}
    )
    task = ROOT / "tasks/center-out.yaml"
    run = start("run", task, "--headless", "--rig", rig, "--port", 0)
    client = run.client()

    def play():
        seen = client.get(["goal.x", "goal.y", "goal.visible", "hits"])
        fake.move(*(seen[f"goal.{axis}"] / 10 * seen["goal.visible"] for axis in "xy"))
        return seen["hits"] >= 2

    run.wait_until(play, "two hits")
    run.wait_for_event("output", "reward", 4)
    run.type("stop")
    assert run.finish() == 0
    assert run.run.trials["outcome"].count("hit") == 2
    logged = [0] + [level for (level,) in of_kind(run.run, "output", "value")]
    wait_for(lambda: len(fake.levels) >= len(logged))
    assert fake.levels == logged == [0, 1, 0, 1, 0]


@needs_linux
@pytest.mark.parametrize("kind", [slow("ni"), "serial"])
def test_a_port_that_a_killed_loop_held_is_made_safe(made, start, kind):
    fake = made(ni.Server if kind == "ni" else serial_port.Tracker)
    reward = fake.line if kind == "ni" else fake.position
    rig = write_rig(
        inputs={"hand": fake.position} if kind == "serial" else {}, outputs={"reward": reward}
    )
    task = write_task(TASK.replace("do: start_trial", "do: pulse, line: reward, duration: 1000"))
    run = start("run", task, "--headless", "--rig", rig)
    run.wait_for_event("output", "reward")
    os.kill(run.pids["loop"], signal.SIGKILL)
    assert run.finish() == 1
    wait_for(lambda: fake.levels == [0, 1, 0])


@pytest.mark.parametrize(
    ("inputs", "outputs", "words"),
    [
        ([SERIAL | {"baud": 115200}], [SERIAL], "has this port at 9600 baud"),
        ([SERIAL | {"start": "go"}], [SERIAL], "would take this for levels"),
        ([SERIAL, SERIAL | BINARY], [], "with other settings"),
        ([SERIAL | {"axes": ["x"]}], [], "number of a column"),
        ([SERIAL | {"layout": ["int8", "int8"]}], [], "need a 'header'"),
        ([SERIAL | BINARY | {"header": "AAZ"}], [], "hexadecimal"),
        ([SERIAL | BINARY | {"time_column": 3}], [], "no column 3"),
        ([SERIAL | BINARY | {"layout": ["int8"]}], [], "no column 2"),
        ([], [SERIAL | {"bit": 0}, SERIAL | {"bit": 1, "baud": 300}], "'baud' differs"),
        ([], [SERIAL | {"bit": 0}, SERIAL | {"bit": 1, "baud": 9600}], None),
        ([NI | {"channel": "ao0"}], [], "named like ai0"),
        ([NI | {"channel": "ai0"}, NI | {"channel": "ai1", "rate": 50}], [], "the same 'card'"),
        ([NI | {"channel": "port0"}], [NI | {"bit": 3}], "switch that line off"),
        ([NI | {"channel": "port0/line2"}], [NI | {"bit": 3}], None),
        ([], [NI | {"bit": 8}], "bits 0 to 7"),
        ([], [NI | {"address": "lab"}], "host and port"),
        ([], [{"device": "parallel"}], "needs 'port'"),
        ([], [{"device": "parallel", "port": 378}], "0x378"),
        ([{"device": "parallel", "port": "0x378", "channel": "pin2"}], [], "pin10"),
        ([{"device": "udp", "port": 9, "address": "lab"}], [], "not an IP address"),
        ([], [{"device": "udp", "port": 9, "commands": {1: "OPEN"}}], "safe level, 0"),
        ([], [{"device": "udp", "port": 9, "commands": {0: "a", "up": "b"}}], "not a level"),
    ],
)
def test_the_checker_finds_what_cannot_work(inputs, outputs, words):
    rig = {
        family: {f"{family}{number}": entry for number, entry in enumerate(entries)}
        for family, entries in {"inputs": inputs, "outputs": outputs}.items()
    }
    errors = [p.message for p in problems_of(TASK, block(rig)) if p.severity == "error"]
    assert bool(errors) == bool(words)
    assert all(words in message for message in errors)


def test_the_speed_that_starts_a_bootloader_gets_a_warning():
    problems = problems_of(TASK, block({"outputs": {"box": SERIAL | {"baud": 1200}}}))
    assert [p.severity for p in problems if "bootloader" in p.message] == ["warning"]


def test_ni_samples_have_the_card_s_own_times_and_their_ages(made):
    server = made(ni.Server)
    server.move(0.1, -0.2)
    settings = {"rate": 3000, "volts": 5, "terminals": "rse", "buttons": {"b": "port1/line2"}}
    with connect(server.position | settings) as card:
        rate = card.facts()["rate_hz"]
        wait_for(lambda: server.tasks["tg-dev1-analog"].available > 50)
        *backlog, levels = card.read()
        frames = [*backlog, *card.read()]
    assert rate == pytest.approx(100_000 / 33)
    assert [f.device_time for f in frames] == [n / rate for n in range(len(frames))]
    for older, newer in itertools.pairwise(backlog):
        assert older.age - newer.age == pytest.approx(1 / rate, abs=1e-6)
    assert (set(values_of(frames)), levels.values) == ({(1, -2)}, {"port1/line2": 0})
    assert server.analog_settings == [(-5, 5, 10083)] * 2
    assert not server.tasks


def test_ni_errors_are_in_plain_words_and_leave_no_task_behind(made, monkeypatch):
    server = made(ni.Server)
    assert "no card named Dev2" in refusal(connect, server.position | {"card": "Dev2"})
    assert "lacks a channel" in refusal(connect, server.position | {"axes": ["ai9"]})
    assert "lacks a channel" in refusal(drive, it=server.line | {"port": 5})
    with connect(server.position) as card:
        for code, words in {-200279: "overwritten", -200045: "removed", -1: "own words"}.items():
            server.next_read_error = code
            assert words in refusal(card.read)
    assert not server.tasks
    with connect(server.position) as card:
        monkeypatch.setattr(_ni_card, "_DEADLINE_S", 0.05)
        server.may_answer.clear()
        assert "does not answer" in refusal(card.read)


def test_a_missing_driver_is_said_plainly(monkeypatch):
    errors = pytest.importorskip("nidaqmx.errors")

    def load_driver():
        raise errors.DaqNotFoundError

    monkeypatch.setattr("nidaqmx._library_interpreter.LibraryInterpreter", load_driver)
    assert "NI-DAQmx, is not installed" in refusal(drive, it=NI)
    monkeypatch.setitem(sys.modules, "Automation", None)
    assert "Install DAQNavi" in refusal(drive, it={"device": "advantech", "card": "none"})


@pytest.mark.parametrize("kind", ["ni", "advantech", pytest.param("parallel", marks=needs_linux)])
def test_opening_and_closing_move_no_line_and_other_bits_are_left_alone(made, kind):
    fake = made({"ni": ni.Server, "advantech": advantech.Card, "parallel": parallel.Ppdev}[kind])
    fake.words, fake.outputs, fake.data = {0: 0b1000_0010}, [0b1000_0010], 0b1000_0010
    with drive(valve=fake.line | {"bit": 1, "safe": 1}, lamp=fake.line | {"bit": 4}) as driver:
        set_levels(driver, ("lamp", 1), ("valve", 0), ("valve", 1), ("lamp", 0))
        driver.check()
    assert fake.levels == [0b1000_0010, 0b1001_0010, 0b1001_0000, 0b1001_0010, 0b1000_0010]


def test_an_ni_port_of_32_bits_carries_strobed_codes(made):
    server = made(ni.Server)
    with drive(codes=server.line | {"port_bits": 32, "bit": 8, "bits": 16, "strobe": 31}) as driver:
        set_levels(driver, ("codes", 0xABCD), ("codes", 0))
    assert server.levels == [0, 0xABCD00, 0x80ABCD00, 0]


@pytest.mark.parametrize("size", [1, 1000])
@pytest.mark.parametrize(
    ("sent", "values"),
    [
        (b"3,4\n1,2\r\n-1.5e1\t+.5\r5 ; 6\n", [(1, 2), (-15, 0.5), (5, 6)]),
        (b"\nReady.\n[1|2]\0x=3 y2=4\n", [(1, 2), (3, 4)]),
        (b"\n1,nan,0\n1,,0\novf,2,0\n", [(1, None), (1, None), (None, 2)]),
        (b"\n1,2\n1\xff5,2\n1.2.3,4\n7\n1,23,4\n5,6\n", [(1, 2), (5, 6)]),
        (b"\nversion 7 8 9\n1 2\n3 4\n", [(1, 2), (3, 4)]),
        (b"\n" + b"1 " * 3000 + b"\n1 2\n", [(1, 2)]),
    ],
    ids=["separators", "words", "no signal", "noise", "greeting", "long"],
)
def test_lines_of_text_are_read_however_they_are_cut(sent, values, size):
    records = records_of()
    cut = (sent[at : at + size] for at in range(0, len(sent), size))
    assert values_of(frame for part in cut for frame in records.of_stream(part)) == values


@pytest.mark.parametrize("size", [1, 5, 1000])
def test_binary_records_are_found_although_their_numbers_look_like_the_header(size):
    rows = [(0x55AA, 1), (2, 3), (0x55AA, -4), (5, 6), (7, 8), (9, 10)]
    packed = [b"\xaa\x55" + struct.pack("<hh", *row) for row in rows]
    sent = b"".join([packed[0][2:], *packed[1:]])
    records = records_of(**BINARY)
    cut = (sent[at : at + size] for at in range(0, len(sent), size))
    assert values_of(frame for part in cut for frame in records.of_stream(part)) == rows[1:]
    assert values_of(records.of_stream(packed[1][:-1] + packed[3] + packed[4])) == rows[3:5]


def test_a_column_of_device_time_dates_readings_that_come_together():
    frames = records_of(time_column=3, time_unit="ms").of_stream(b"\n0 0 990\n0 0 1000\n")
    assert [(f.device_time, f.age) for f in frames] == [pytest.approx((0.99, 0.01)), (1, 0)]


@pytest.mark.parametrize("settings", [{}, BINARY | {"layout": ["float32", "uint64"]}])
def test_any_bytes_are_survived_in_bounded_memory(settings):
    draws, records = random.Random(1), records_of(time_column=1, **settings)
    pieces = [b"\xaa\x55", b"\n", b",", b" ", b"1e999", b"-", b"7", b"nan", b"9" * 3000, b"\xff"]
    for _ in range(1500):
        data = b"".join(draws.choices([*pieces, draws.randbytes(12)], k=draws.randrange(12)))
        for frame in (*records.of_stream(data), *records.of_datagram(data)):
            assert len(frame.values) == 2
            assert 0 <= frame.age < 1
        assert len(records._rest) <= 4097


@needs_linux
def test_a_start_command_is_repeated_until_the_device_sends(made, monkeypatch):
    monkeypatch.setattr(serial_input, "_ASK_AGAIN_S", 0.01)
    monkeypatch.setattr(serial_input, "_BOOT_S", 0)
    board = made(serial_port.Board)
    with connect({"device": "serial", "port": board.port, "start": "go\r"}) as stream:
        wait_for(lambda: stream.read() or board.received.startswith(b"go\rgo\r"))
        board.saying = b"1 2\n"
        assert values_of(wait_for(stream.read))[0] == (1, 2)


@needs_linux
def test_a_stream_that_cannot_be_understood_is_quoted_and_its_port_freed(made, monkeypatch):
    board = made(serial_port.Board)
    board.saying = b"5\n" * 300
    seconds = SimpleNamespace(monotonic=itertools.count(step=0.02).__next__)
    monkeypatch.setattr(serial_input, "time", seconds)
    words = refusal(connect, {"device": "serial", "port": board.port})
    assert "5\\n5" in words
    assert "not lines of 2 or more numbers" in words
    os.symlink(board.port, "alias")
    with drive(it={"device": "serial", "port": "alias"}):
        assert "is in use" in refusal(drive, it={"device": "serial", "port": board.port})


@pytest.mark.parametrize("kind", ["serial", "parallel"])
@needs_linux
def test_an_input_and_an_output_share_a_port_and_come_back_together(made, kind):
    fake = made(serial_port.Tracker if kind == "serial" else parallel.Ppdev)
    line = {"device": kind, "port": fake.digital["port"]}
    with contextlib.closing(Bench(inputs={"lever": fake.digital}, outputs={"it": line})) as bench:
        lever = bench.world.inputs.level("lever")
        bench.outputs.ask(LineRequest(0, "pulse", "it", None, 1000))
        fake.press(True)
        bench.until(lambda: lever.value == 1 and fake.levels == [0, 1])
        fake.unplug()
        bench.until(lambda: lever.value is None)
        fake.plug_in()
        bench.until(lambda: lever.value == 1)
        bench.outputs.ask(LineRequest(bench.ticker.tick, "level", "it", 2))
        wait_for(lambda: fake.levels == [0, 1, 0] and not bench.outputs.lost)


def cedrus(*commands):
    return b"".join(
        b"mp" + ms.to_bytes(4, "little") + b"mh" + word.to_bytes(2, "little")
        for ms, word in commands
    )


@needs_linux
@pytest.mark.parametrize(
    ("both", "b", "sent"),
    [
        ({}, {}, bytes([0, 1, 0xA1, 1, 0])),
        ({"encoding": "hex"}, {}, b"0001A10100"),
        ({"encoding": "cedrus"}, {}, cedrus((0, 0), (0, 1), (0, 0xA1), (0, 1), (0, 0))),
        (
            {"encoding": "cedrus"},
            {"max_high": 2},
            cedrus((0, 0), (520, 1), (2020, 0xA1), (0, 1), (520, 1), (0, 0)),
        ),
    ],
    ids=["raw", "hex", "cedrus", "cedrus with its timer"],
)
def test_each_trigger_box_is_sent_its_own_encoding(made, both, b, sent):
    import termios

    box = made(serial_port.Box)
    a = box.line | both | {"bit": 0, "max_high": 0.5}
    with drive(a=a, b=box.line | both | b | {"bit": 4, "bits": 4}) as driver:
        set_levels(driver, ("a", 1), ("b", 10), ("b", 0), ("a", 0))
    wait_for(lambda: len(box.received) >= len(sent))
    assert box.received == sent
    assert termios.tcgetattr(box.near)[5] == (termios.B115200 if both else termios.B9600)


@needs_linux
def test_a_parallel_port_that_another_program_has_is_reported(made, monkeypatch):
    port = made(parallel.Ppdev)
    other = _parallel_registers.open_registers(port.line["port"])
    monkeypatch.setattr(_parallel_registers, "_CLAIM_S", 0.05)
    assert "is in use" in refusal(drive, it=port.line)
    other.close()
    assert "no parallel port" in refusal(drive, it=port.line | {"port": str(Path("x").absolute())})
    assert "/dev/parport0" in refusal(drive, it=port.line | {"port": "0x378"})
    monkeypatch.setattr(_parallel_registers, "sys", SimpleNamespace(platform="darwin"))
    assert "only on Linux and Windows" in refusal(drive, it=port.line)


@pytest.mark.skipif(sys.platform == "win32", reason="compiles its fake for POSIX")
def test_the_parallel_port_on_windows(monkeypatch):
    path = str(Path("inpout.so").absolute())
    source = ROOT / "tests/fakes/parallel_inpout.c"
    subprocess.run([require("cc"), "-shared", "-fPIC", "-o", path, source], check=True)
    dll = ctypes.CDLL(path)
    monkeypatch.setattr(ctypes, "WinDLL", lambda name: ctypes.CDLL(path), raising=False)
    monkeypatch.setattr(_parallel_registers, "sys", SimpleNamespace(platform="win32"))
    entry = {"device": "parallel", "port": "0xD010"}
    registers = (ctypes.c_ubyte * 3).in_dll(dll, "registers")
    with (
        drive(it=entry | {"bit": 0, "safe": 1}) as driver,
        connect(entry | {"channel": "pin10"}) as pin,
    ):
        set_levels(driver, ("it", 0), ("it", 1))
        registers[1] = 0x40
        assert values_of(pin.read()) == [(1,)]
    count = ctypes.c_int.in_dll(dll, "driven_count").value
    assert list((ctypes.c_ubyte * count).in_dll(dll, "driven")) == [0x81, 0x80, 0x81]
    assert registers[2] == 0x0C
    assert "no parallel port answers at 0xD020" in refusal(drive, it=entry | {"port": "0xD020"})
    assert not ctypes.c_int.in_dll(dll, "stray_writes").value
    ctypes.c_int.in_dll(dll, "is_running").value = 0
    assert "is not running" in refusal(drive, it=entry)


def test_advantech_s_codes_are_checked_and_its_controllers_released(made):
    card = made(advantech.Card)
    assert "absent or in use" in refusal(drive, it=card.line | {"card": "other"})
    assert "ErrorParamOutOfRange" in refusal(drive, it=card.line | {"port": 3})
    assert "ErrorParamOutOfRange" in refusal(connect, card.position | {"axes": ["ai8"]})
    with connect(card.digital) as poller, drive(it=card.line) as driver:
        card.code = advantech.ErrorCode.WarningCacheOverflow
        assert "0xA0000009" in refusal(poller.read)
        assert "0xA0000009" in refusal(set_levels, driver, ("it", 1))
    assert not card.open_count


def test_binary_datagrams_are_read_on_loopback_and_foreign_ones_are_reported(made):
    sender = made(udp.Sender)
    sender.encode = lambda x, y, _: struct.pack(">fd", x, y)
    sender.move(0.5, -2)
    entry = sender.position | {"layout": ["float32", "float64"], "big_endian": True}
    with connect(entry) as listener:
        assert listener._socket.getsockname()[0] == "127.0.0.1"
        wait_for(lambda: values_of(listener.read()) == [(0.5, -2)])
        assert "is in use" in refusal(connect, entry)
    with connect(entry | {"layout": ["int8", "int8"]}) as listener:
        assert "not records of 2 bytes" in refusal(wait_for, listener.read)


def test_each_udp_line_sends_only_its_own_commands_and_needs_no_listener(made):
    receiver = made(udp.Receiver)
    outputs = {
        "hand": receiver.line | {"commands": {1: "OPEN", 0: "STOP"}},
        "bell": receiver.line | {"commands": {1: "RING", 0: ""}},
    }
    with contextlib.closing(Bench(outputs=outputs)) as bench:
        for count, change in enumerate([("hand", 1), ("bell", 1), ("bell", 0), ("hand", 7)], 1):
            bench.outputs.ask(LineRequest(0, "level", *change))
            wait_for(lambda count=count: len(bench.edges) == count)
        wait_for(lambda: receiver.texts == ["STOP", "OPEN", "RING", "7"])
        receiver.close()
        for level in (1, 0, 1, 0):
            bench.outputs.ask(LineRequest(0, "level", "hand", level))
        wait_for(lambda: len(bench.edges) == 8)
        assert not bench.outputs.lost
