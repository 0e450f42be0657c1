"""Takes docs/images/editor.png. With no screen: xvfb-run -s "-screen 0 1400x900x24" python ..."""

from pathlib import Path

from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from editor._window import EditorWindow

_ROOT = Path(__file__).resolve().parents[1]

if __name__ == "__main__":
    application = QApplication([])
    window = EditorWindow()
    window.resize(1280, 720)
    window.show()
    window.document.open(_ROOT / "tasks/center-out.yaml")
    window.show_afresh()
    window.choose(("epochs", "reach", "conditions", 0))
    QTest.qWait(500)
    window.grab().save(str(_ROOT / "docs/images/editor.png"))
