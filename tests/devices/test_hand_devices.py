"""Joysticks, HID, pens, Phantoms and a lab's own devices, beyond the contract that all share."""

import contextlib
import ctypes
import math
import random
import shutil
import sys
from pathlib import Path

import pytest

from devices._base.channels import Frame
from devices._hardware.hid.settings import ReportField, parse_report
from devices._hardware.joystick import beyond_dead_zone
from devices._hardware.wintab import api
from tests.fakes.hid import FakeHid
from tests.fakes.joystick import WHEEL, FakeJoystick, tell_remote_stick
from tests.fakes.library import HERE, FakeLibrary, FakePython, compiled
from tests.fakes.phantom import FakeArm
from tests.fakes.wintab import FakeTablet
from tests.helpers.live import needs_linux, wait_for
from tests.helpers.support import ROOT, importing_from, of_kind, problems_of, tg, write
from tg._base.problems import BadValueError
from tg._files.yaml_source import read_source
from tg._files.yaml_writer import block
from tg._model.loading import load_rig
from tg._model.rig import InputDevice
from tg._model.streams import DeviceContext

CENTER_OUT = ROOT / "tasks/center-out.yaml"
IDLE = "epochs: {a: {conditions: [{when: key, key: q, goto: end}]}}"


def declared(entry, **more):
    settings = entry | more
    return InputDevice.class_of(settings.pop("device"))(**settings)


def connected(device, *channels):
    return contextlib.closing(device.connect(channels, DeviceContext(Path.cwd())))


def refusal(device, *channels):
    with pytest.raises(BadValueError) as caught, connected(device, *channels) as connection:
        wait_for(lambda: connection.read() is None)
    return f"{caught.value}. {caught.value.hint}"


def news(connection):
    return wait_for(lambda: [frame.values for frame in connection.read() if frame.values])


def errors_of(entry):
    problems = problems_of(IDLE, f"inputs:\n  hand: {entry}\n")
    return [problem.message for problem in problems if problem.severity == "error"]


def write_rig(name="rig.yaml", **inputs):
    # The patience is for a busy machine.
    inputs = {key: entry | {"stale_after": 30} for key, entry in inputs.items()}
    outputs = {"reward": {"device": "log"}}
    return write(name, block({"format": 1, "inputs": inputs, "outputs": outputs}))


def hits(process):
    return [row for row in process.run.trials if row["outcome"] == "hit"]


def hand_samples(process):
    return [row for row in process.run.kinematics if row["name"] == "hand"]


def is_valid(row):
    return row["x"] is not None and not math.isnan(row["x"])


@pytest.fixture
def pad(monkeypatch):
    with contextlib.closing(FakeJoystick(monkeypatch)) as fake:
        yield fake


def test_a_stick_gives_axes_buttons_and_hats_and_a_sign_of_life(pad):
    pad.stick.move(0.05, -0.55, -1)
    device = declared(pad.position, dead_zone=0.1)
    with connected(device, "axis0", "-axis1", "axis2", "button1", "hat0x", "hat0y") as stick:
        first = {"axis0": 0, "-axis1": 0.5, "axis2": -1, "button1": 0, "hat0x": 0, "hat0y": 0}
        assert news(stick) == [pytest.approx(first, abs=1e-3)]
        assert stick.read() == [Frame({})]
        pad.stick.tilt_hat(0x1 | 0x8)
        assert news(stick) == [{"hat0x": -1, "hat0y": 1}]
        pad.stick.move(1, 1)
        assert news(stick) == [pytest.approx({"axis0": 1, "-axis1": -1}, abs=1e-3)]


def test_the_dead_zone_has_no_jump_and_keeps_the_ends():
    shares = [beyond_dead_zone(value, 0.2) for value in (-1, -0.2, 0.1, 0.2001, 0.6, 1)]
    assert shares == pytest.approx([-1, 0, 0, 0, 0.5, 1], abs=1e-3)


def test_each_of_ten_thousand_presses_between_two_reads_is_given_once(pad):
    with connected(declared(pad.position), "button3") as stick:
        levels = [values["button3"] for values in news(stick)]
        for _ in range(100):
            for is_down in (True, False) * 100:
                pad.press(is_down)
            levels += [values["button3"] for values in news(stick)]
    assert levels == [0] + [1, 0] * 10_000


def test_a_stick_is_chosen_by_name_or_index_and_mistakes_list_what_there_is(pad):
    pad.add(WHEEL)
    for choice in ({"name": "WHEEL"}, {"index": 1}):
        with connected(declared(pad.position, **choice)) as stick:
            assert stick.facts()["name"] == "Virtual Wheel"
    for choice in ({}, {"name": "yoke"}, {"index": 2}):
        assert "1 (Virtual Wheel)" in refusal(declared(pad.position, **choice))
    lack = refusal(declared(pad.position, index=0), "-axis7")
    assert "no axis7: it has axis0, axis1, axis2, button0" in lack
    assert errors_of("{device: joystick, axes: [axis3, -axis4]}") == []
    assert "has no 'trigger'" in errors_of("{device: joystick, channel: trigger}")[0]


def test_an_unplugged_stick_is_never_centred_and_no_other_takes_its_place(pad):
    twin, device = pad.add(), declared(pad.position, index=0)
    pad.add(WHEEL)
    pad.stick.move(0.5)
    with connected(device, "axis0") as stick:
        assert news(stick) == [{"axis0": 0.5}]
        pad.unplug()
        with pytest.raises(BadValueError, match="unplugged"):
            stick.read()
    assert "unplugged" in refusal(device, "axis0")
    pad.plug_in(-0.25)
    with connected(device, "axis0") as stick:
        assert news(stick) == [{"axis0": -0.25}]
    pad.unplug()
    twin.unplug()
    twin.plug_in()
    assert "told apart" in refusal(device, "axis0")


@needs_linux
def test_center_out_runs_on_a_virtual_stick_through_an_unplugging(start):
    write(
        "site/sitecustomize.py",
        """
        import sys
        if "--multiprocessing-fork" in sys.argv:
            from tests.fakes.joystick import attach_in_device_process
            attach_in_device_process()
        """,
    )
    tell_remote_stick([0.5, -0.5])
    env = importing_from("site")
    rig = write_rig(hand={"device": "joystick", "name": "virtual"})
    flags = ["--headless", "--port", 0, "--set", "time_limit=20", "--set", "hold=0.05"]
    process = start("run", CENTER_OUT, "--rig", rig, *flags, env=env)
    first = process.wait_until(lambda: list(filter(is_valid, hand_samples(process))))[0]
    half_width, half_height = 2 * first["x"], 2 * first["y"]
    assert half_width > half_height > 10  # Forward is up.
    client = process.client()

    tell_remote_stick(None)
    process.wait_for_event("warning", "device-lost")
    lost_at = client.get("time")
    process.wait_until(lambda: client.get("time") > lost_at + 0.3)
    assert client.get("epoch") == "center"
    for count in (1, 2):
        tell_remote_stick([0, 0])
        process.wait_until(lambda: client.get("epoch") == "reach")
        tell_remote_stick([client.get("goal.x") / half_width, -client.get("goal.y") / half_height])
        process.wait_until(lambda count=count: client.get("hits") == count)
    client.stop()
    assert process.finish() == 0
    assert [row["device_faults"] or "" for row in hits(process)] == ["hand", ""]
    before = [row for row in hand_samples(process) if row["time"] < lost_at + 0.3]
    assert not is_valid(before[-1])
    assert {row["x"] for row in before if is_valid(row)} == {first["x"]}


def test_report_fields_match_a_report_worked_out_by_hand():
    layout = {
        "twelve": ReportField(byte=1, bit=4, bits=12, signed=True, report=2),
        "nibble": ReportField(byte=1, bits=4),
        "other": ReportField(byte=1, report=3),
        "cut": ReportField(byte=2, bit=1),
    }
    assert parse_report(bytes([2, 0xE5, 0xFF]), layout) == {"twelve": -2, "nibble": 5}


def test_any_bytes_parse_as_their_bits_say():
    draws = random.Random(0)
    for _ in range(2000):
        report = draws.randbytes(draws.randrange(12))
        byte, bit, bits = draws.randrange(10), draws.randrange(8), draws.randint(1, 32)
        field = ReportField(byte=byte, bit=bit, bits=bits, signed=draws.random() < 0.5)
        digits = [b >> n & 1 for b in report for n in range(8)][8 * byte + bit :][:bits]
        value = sum(digit << n for n, digit in enumerate(digits))
        is_whole = len(digits) == bits
        expected = {"f": value - (field.signed * digits[-1] << bits)} if is_whole else {}
        assert parse_report(report, {"f": field}) == expected


def test_usb_ids_are_read_as_people_write_them():
    entry = "{device: hid, vendor: %s, product: 0x1, layout: {a: {byte: 0}}, channel: a}"
    for written in ("0x046d", "0x046D", "046d", "'0X46d'", "0483", "0x1234", "1e10"):
        assert errors_of(entry % written) == []
        vendor = load_rig(read_source(Path("rig.yaml"))).rig.inputs["hand"].vendor
        assert int(vendor, 16) == int(written.strip("'"), 16)
    assert "two ways" in errors_of(entry % "1234")[0]
    assert "USB id" in errors_of(entry % "0x12345")[0]
    assert "not in 'layout'" in errors_of((entry % "0x1").replace("channel: a", "channel: b"))[0]


@pytest.mark.parametrize("platform", ["linux", "darwin", "win32"])
def test_hid_back_ends_give_the_same_fields_and_raise_when_unplugged(monkeypatch, platform):
    box = FakeHid(monkeypatch, platform)
    with connected(declared(box.position), "x", "y") as connection:
        assert connection.read() == [Frame({})]
        box.move(0, -0.5)
        assert news(connection) == [{"x": 0, "y": -500}]
        box.unplug()
        box.plug_in()  # Too quickly for the list of devices to show it.
        with pytest.raises(BadValueError, match="unplugged"):
            connection.read()
    numbered = declared(box.position, layout={"x": {"byte": 1, "report": 2}})
    with connected(numbered, "x") as connection:
        box.send(bytes([1, 8]), is_numbered=True)
        box.send(bytes([2, 9]), is_numbered=True)
        assert news(connection) == [{"x": 9}]
    assert not box.opened

    box.attached += [("A1", 1), ("B2", 0)]
    assert "serial 'B2' interface 0" in refusal(declared(box.position))
    with connected(declared(box.position, serial="A1", interface=1)) as connection:
        assert connection.facts() == {"name": "Box", "serial": "A1", "interface": 1}
    assert "no HID device 0x046d:0x0001" in refusal(declared(box.position, product="0x1"))
    box.is_allowed = False
    refused = refusal(declared(box.position, serial="B2"))
    assert ('ATTRS{idVendor}=="046d"' in refused) == (platform == "linux")


def test_a_pen_has_pressure_and_buttons_and_no_position_when_it_is_away(monkeypatch):
    tablet = FakeTablet(monkeypatch)
    assert ctypes.sizeof(api.LogContext) == 212
    away = [pytest.approx({"x": math.nan, "pressure": 0, "button0": 0}, nan_ok=True)]
    with connected(declared(tablet.position), "x", "pressure", "button0") as pen:
        assert news(pen) == away
        assert pen.read() == [Frame({})]
        for leave in (lambda: tablet.post(0x7FF5, 0x10000), lambda: tablet.pen(status=1)):
            tablet.pen(buttons=1, pressure=256)
            assert pen.read() == [Frame({"x": 0, "pressure": 0.25, "button0": 1}, 1.5)]
            leave()
            assert news(pen) == away
        tablet.post(0x7FF4, 2)  # Another program's context has come on top.
        assert all(map(math.isnan, news(pen)[0].values()))
        assert tablet.counter("raised").value == 2
        tablet.pen(status=2)
        with pytest.raises(BadValueError, match="dropped"):
            pen.read()
    assert tablet.counter("windows").value == tablet.counter("contexts").value == 0


@needs_linux
def test_missing_drivers_are_named_in_plain_words(monkeypatch):
    assert "only on Windows" in refusal(declared({"device": "wintab"}))
    monkeypatch.setattr("devices._hardware.phantom.LIBRARY", "./absent.so")
    assert "Install OpenHaptics" in refusal(declared({"device": "phantom"}))
    monkeypatch.setitem(sys.modules, "hidraw", None)
    hid = {"device": "hid", "vendor": "0x1", "product": "0x1", "layout": {}}
    assert "[hid]" in refusal(declared(hid))


def test_a_phantom_never_has_force_and_never_reads_as_zero_when_lost(monkeypatch):
    arm = FakeArm(monkeypatch)
    arm.move(0.5, 0.5)
    assert "No such arm" in refusal(declared(arm.position, name="Right"))
    with connected(declared(arm.position, name="Left"), "x", "y", "z") as connection:
        arm.counter("last_error").value = 0x203  # Too fast for forces, which does not matter.
        wait_for(lambda: not arm.counter("last_error").value)
        seen = news(connection)
        arm.unplug()
        with pytest.raises(BadValueError, match="No answer"):
            wait_for(lambda: seen.extend(frame.values for frame in connection.read()))
    assert all(values == {"x": 40, "y": 30, "z": 35} for values in seen)
    for name in ("force_calls", "frames_with_force", "opened"):
        assert arm.counter(name).value == 0


def test_a_library_gives_times_and_its_mistakes_are_named(monkeypatch):
    entry = FakeLibrary(monkeypatch).position
    with connected(declared(entry), "y") as connection:
        assert connection.read() == [Frame({"y": 0}, 12.5, 0.001), Frame({}, 12.5)]
    assert "no channel 'z': it has lever, x, y" in refusal(declared(entry), "z")
    assert "library.so: no hardware" in refusal(declared(entry, options={}))
    newer = compiled(shutil.copy(HERE / "library.c", "newer.c"), "-DVERSION=2")
    assert "version 2" in refusal(declared(entry, file=newer.name))
    other = compiled(write("other.c", "int other;"))
    assert "no function tg_device_version" in refusal(declared(entry, file=other.name))
    assert "cannot be loaded" in refusal(declared(entry, file="other.c"))


_READS = (
    "class Device:\n channels = ['x']\n def __init__(self, options): pass\n def read(self): %s\n"
)


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("\ndef broken(:\n", "lab.py:2: SyntaxError"),
        ("\n\nimport absent_driver\n", "lab.py:3: ModuleNotFoundError"),
        ("", "no class Device"),
        (_READS.replace("['x']", "'x'") % "pass", "must list names"),
        (_READS % "import json; json.loads('')", "lab.py:4: JSONDecodeError"),
        (_READS % "raise SystemExit(3)", "lab.py:4: SystemExit"),
        (_READS % "return 1, 2", "(1, 2), not a dict"),
        (_READS % "return {'X': 1}", "'X', which is not in Device.channels"),
        (_READS % "return {'x': 'left'}", "'left' for 'x', not a number"),
    ],
)
def test_mistakes_in_a_python_device_are_named(monkeypatch, code, expected):
    entry = FakePython(monkeypatch).position
    write("lab.py", "").write_text(code)
    assert expected in refusal(declared(entry), "x")


def test_a_python_device_may_give_several_readings_with_their_times(monkeypatch):
    entry = FakePython(monkeypatch).position
    write("lab.py", _READS % "return [{'x': 1, 'device_time': 7, 'age': 0.5}, {}, {'x': None}]")
    with connected(declared(entry), "x") as connection:
        timed, alive, invalid = connection.read()
    assert (timed, alive) == (Frame({"x": 1}, 7, 0.5), Frame({}))
    assert math.isnan(invalid.values["x"])


def test_checking_loads_no_code():
    write("lab.py", "open('loaded', 'w')")
    marks = '#include <stdio.h>\n__attribute__((constructor)) void f(void) {fopen("loaded", "w");}'
    compiled(write("lab.c", marks))
    rig = write_rig(
        hand={"device": "python", "file": "lab.py"}, eye={"device": "library", "file": "lab.so"}
    )
    assert tg("check", CENTER_OUT, "--rig", rig) == 0
    assert not Path("loaded").exists()
    assert "does not exist" in errors_of("{device: python, file: absent.py}")[0]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["library", "python"])
def test_the_shipped_examples_play_center_out_and_are_kept_with_the_run(start, kind):
    Path("lab").mkdir()
    if kind == "library":
        source = compiled(ROOT / "clients/c/example_device.c", "-std=c99", "-pedantic")
    else:
        source = ROOT / "clients/python/example_device.py"
    shutil.copy(source, Path("lab", name := f"hand{source.suffix}"))
    rig = write_rig("lab/rig.yaml", hand={"device": kind, "file": name, "options": {"step": 0.5}})
    process = start("run", CENTER_OUT, "--rig", rig, "--headless", "--set", "hold=0.05")
    process.wait_until(lambda: hits(process), "a hit")
    process.type("stop")
    assert process.finish() == 0
    assert next(process.out.rglob(name)).read_bytes() == source.read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "cause"), [(FakeLibrary, "crashed"), (FakePython, "lab.py:12: ZeroDivisionError")]
)
def test_a_failure_of_the_labs_code_loses_the_device_and_not_the_run(
    start, monkeypatch, make, cause
):
    fake = make(monkeypatch)
    fake.move(5, 0)
    process = start("run", CENTER_OUT, "--rig", write_rig(hand=fake.position), "--headless")
    process.wait_until(lambda: any(map(is_valid, hand_samples(process))), "a sample")
    fake.press(-1)
    process.wait_for_event("warning", "device-lost")
    fake.move(6, 0)
    fake.press(False)
    process.wait_until(lambda: hand_samples(process)[-1]["x"] == 6, "its return")
    process.type("stop")
    assert process.finish() == 0
    assert cause in dict(of_kind(process.run, "warning", "name", "value"))["device-lost"]
    assert process.run.trials[0]["device_faults"] == "hand"
