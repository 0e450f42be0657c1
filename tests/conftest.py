import contextlib
import gc
import os
import signal
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Hundreds of processes import TG. Without cached bytecode, each would compile it again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Tests run side by side.
os.environ["QT_QPA_PLATFORM"] = "offscreen"
os.environ["PYGAME_HIDE_SUPPORT_PROMPT"] = "1"
# No test may open a window on the developer's own screen.
for variable in ("DISPLAY", "WAYLAND_DISPLAY", "SDL_VIDEODRIVER", "LSLAPICFG", "TG_TOKEN"):
    os.environ.pop(variable, None)
for name in ("SIGINT", "SIGQUIT"):  # A shell ignores them for `&`, and TG would inherit that.
    if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) is signal.SIG_IGN:
        signal.signal(getattr(signal, name), signal.SIG_DFL)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
pytest.register_assert_rewrite("tests.helpers")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What is imported here lives to the end, so the garbage collector need never look at it."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.fixture
def tmp_path(request, tmp_path_factory):
    """Pytest's own lists the folders of all earlier tests in order to number the next."""
    name = request.node.originalname[:30]
    return Path(tempfile.mkdtemp(prefix=f"{name}-", dir=tmp_path_factory.getbasetemp()))


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (home := Path(f"{tmp_path}-home")).mkdir()
    monkeypatch.setenv("_TG_EDITOR_HOME", str(home))


@pytest.fixture
def start():
    """Starts `tg` as a process, and sees that none of its processes outlives the test."""
    from tests.helpers.live import Process

    started = []

    def start_one(*arguments, **options):
        started.append(Process(*arguments, **options))
        return started[-1]

    yield start_one
    for process in started:
        process.kill_all()


@pytest.fixture
def small_allowance(monkeypatch):
    """What a shorter rehearsal finds is also found by the usual one, which only goes on longer."""
    rehearsing = "runner._rehearsal.rehearse"
    monkeypatch.setattr(f"{rehearsing}._FOR_ALL_PATHS", 60_000)
    monkeypatch.setattr(f"{rehearsing}._FOR_ENDLESS", 20_000)


@pytest.fixture
def box():
    """A trigger box, and a rig.yaml whose `reward` line goes to it."""
    from tests.helpers.live import TriggerBox

    box = TriggerBox("line")  # Unplugged, a pty's own name would soon be another test's.
    rig = f"format: 1\noutputs:\n  reward: {{device: serial, port: {box.port}}}\n"
    Path("rig.yaml").write_text(rig, encoding="utf-8")
    yield box
    box.unplug()


@pytest.fixture
def new_screen(tmp_path):
    """Starts a virtual X screen, and ends it after the test."""
    from tests.helpers.live import Screen

    with contextlib.ExitStack() as stack:
        yield lambda *sizes: stack.enter_context(contextlib.closing(Screen(tmp_path, *sizes)))


@pytest.fixture
def new_window(qtbot):
    """Opens windows of the editor, and closes them and any that they opened."""
    from editor._windows.base import DocumentWindow
    from editor._windows.opening import open_window
    from tg.qt._editing import finish_typing

    def open_one(kind="task", what=None):
        window = open_window(kind, what)
        window.resize(1366, 768)
        window.activateWindow()
        qtbot.waitUntil(window.isActiveWindow, timeout=30_000)
        return window

    yield open_one
    finish_typing()
    for window in list(DocumentWindow._open_windows):
        window.yaml.finish()
        window.document.history.setClean()
        if hasattr(window, "running"):
            window.running.log.stop(wait=True)
        window.close()


@pytest.fixture
def window(new_window):
    return new_window()
