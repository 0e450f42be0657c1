"""What TG asks of Windows and macOS, against stand-ins for their libraries."""

import io
import os
import signal
import sys
from errno import EINVAL
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from runner._system import platform, win32
from tests.helpers.support import ROOT, tg, write_task


@pytest.fixture
def kernel(monkeypatch):
    fake = Mock(**{"GetStdHandle.return_value": 3, "GetCurrentProcess.return_value": 2**64 - 1})
    fake.GetConsoleMode.return_value = fake.PeekNamedPipe.return_value = 0
    monkeypatch.setattr(win32, "_kernel", lambda: fake)
    monkeypatch.setattr(win32, "time", SimpleNamespace(sleep=fake.sleep))
    monkeypatch.setattr(platform, "sys", SimpleNamespace(platform="win32"))
    win32._listen.cache_clear()
    yield fake
    win32._listen.cache_clear()


def test_closing_the_terminal_on_windows_stops_a_run_and_gives_it_time(kernel):
    interrupt, closing, before = 0, 2, signal.getsignal(signal.SIGINT)
    with platform.stop_signals(kernel.stop):
        [handle, _] = kernel.SetConsoleCtrlHandler.call_args.args
        assert not handle(interrupt)
        assert handle(closing)
    assert [call[0] for call in kernel.mock_calls[-2:]] == ["stop", "sleep"]
    assert kernel.sleep.call_args.args[0] >= 5
    assert not handle(closing)
    assert (kernel.stop.call_count, signal.getsignal(signal.SIGINT)) == (1, before)


def test_a_click_in_the_terminal_on_windows_cannot_hold_up_a_run(kernel):
    kernel.GetConsoleMode.side_effect = lambda handle, mode: mode.__setitem__(0, 0x1F7) or 1
    with platform.stop_signals(print):
        assert kernel.SetConsoleMode.call_args.args[1] == 0x1B7
    assert kernel.SetConsoleMode.call_args.args[1] == 0x1F7


@pytest.mark.parametrize("is_terminal", [False, True])
def test_on_windows_nul_is_no_terminal(kernel, is_terminal):
    platform.sys.stdin = Mock(**{"isatty.return_value": True})
    kernel.GetConsoleMode.return_value = is_terminal
    assert platform.has_terminal() == is_terminal


def test_on_windows_an_empty_pipe_is_never_read(kernel, monkeypatch):
    arriving, pipe = [b"", b"", "set cue=größe\r\npau".encode(), b"", b"se\n", None], []

    def peek(handle, data, size, read, waiting, left):
        if (more := arriving.pop(0)) is None:
            pipe.append(b"")  # Its end.
            return 0
        pipe.extend([more] if more else [])
        waiting[0] = len(more)
        return 1

    kernel.PeekNamedPipe.side_effect = peek
    system = SimpleNamespace(read=lambda *_: pipe.pop(), device_encoding=lambda _: None)
    monkeypatch.setattr(platform, "os", system)
    assert list(platform.typed_lines(0)) == ["set cue=größe", "pause"]
    assert kernel.sleep.call_count == 3


def test_on_windows_typed_letters_are_read_in_the_terminals_code_page(kernel, monkeypatch):
    read = Mock(side_effect=["größe\r\n".encode("cp850"), b""])
    monkeypatch.setattr(
        platform, "os", SimpleNamespace(read=read, device_encoding=lambda _: "cp850")
    )
    assert list(platform.typed_lines(0)) == ["größe"]


def test_windows_is_asked_neither_to_throttle_nor_to_sleep(kernel):
    platform.stay_awake()
    asked = [
        (c.args[1], list(c.args[2]), c.args[3]) for c in kernel.SetProcessInformation.mock_calls
    ]
    assert asked == [(4, [1, 1, 0], 12), (4, [1, 5, 0], 12)]
    assert kernel.SetThreadExecutionState.call_args.args[0].value == 0x8000_0001


def test_macos_is_asked_not_to_nap(monkeypatch):
    appnope = Mock(NSActivityUserInitiated=1, NSActivityLatencyCritical=2)
    monkeypatch.setitem(sys.modules, "appnope", appnope)
    monkeypatch.setattr(platform, "sys", Mock(platform="darwin"))
    platform.raise_timer_resolution()
    assert appnope.beginActivityWithOptions.call_args.args[0] == 3


def test_on_windows_redirected_output_is_utf_8(monkeypatch):
    task, out = write_task("epochs: {a: {}}\n日本: 1"), io.BytesIO()
    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(out, "cp1252"))
    monkeypatch.setattr(
        "tg._base.system.sys", SimpleNamespace(platform="win32", stdout=stream, stderr=None)
    )
    assert tg("check", task) == 1
    assert "unknown key '日本'" in out.getvalue().decode()


def test_a_reader_that_has_gone_on_windows_gets_no_traceback(monkeypatch):
    class Unread(io.FileIO):
        def write(self, data):
            if not os.path.samestat(os.fstat(self.fileno()), os.stat(os.devnull)):
                raise OSError(EINVAL, "Invalid argument")
            return len(data)

    task = write_task("epochs: {a: {conditions: [{when: timeout, after: 1, goto: end}]}}")
    with io.TextIOWrapper(io.BufferedWriter(Unread("out", "w")), "utf-8") as stream:
        monkeypatch.setattr(sys, "stdout", stream)
        assert tg("check", task) == 1


def test_every_file_of_the_project_can_be_checked_out_on_windows_and_macos():
    folders = "tg devices decoders runner editor clients tasks schemas docs scripts tests/formats"
    paths = [p.relative_to(ROOT) for name in folders.split() for p in (ROOT / name).rglob("*")]
    assert len({str(path).casefold() for path in paths}) == len(paths) > 500
    reserved = {"con", "prn", "aux", "nul", *(f"{p}{n}" for p in ("com", "lpt") for n in range(10))}
    assert not [path for path in paths if path.name.lower().split(".")[0] in reserved]
    assert not [path for path in paths if set(path.name) & set('<>:"|?*\\')]
