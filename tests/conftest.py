import os

import pytest
from hypothesis import HealthCheck, settings

os.environ["QT_QPA_PLATFORM"] = "offscreen"
os.environ["PYGAME_HIDE_SUPPORT_PROMPT"] = "1"
# No test may open a window on the developer's own screen.
for variable in ("DISPLAY", "WAYLAND_DISPLAY", "SDL_VIDEODRIVER"):
    os.environ.pop(variable, None)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
pytest.register_assert_rewrite("tests.support", "tests.live")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, tmp_path_factory, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("_TG_EDITOR_HOME", str(tmp_path_factory.mktemp("editor-home")))


@pytest.fixture
def start():
    """Starts `tg` as a process, and sees that none of its processes outlives the test."""
    from tests.live import Process

    started = []

    def start_one(*arguments, **options):
        started.append(Process(*arguments, **options))
        return started[-1]

    yield start_one
    for process in started:
        process.kill_all()
