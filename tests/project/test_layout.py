"""What import-linter's layers leave open: the size of folders, and a folder with its subfolders."""

from collections import Counter

import grimp

from tests.helpers.support import ROOT

PACKAGES = "tg", "devices", "decoders", "runner", "editor"


def test_no_folder_holds_more_than_25_python_files():
    files = (p for folder in (*PACKAGES, "tests", "scripts") for p in (ROOT / folder).rglob("*.py"))
    counts = Counter(path.parent for path in files if path.name != "__init__.py")
    assert {folder: count for folder, count in counts.items() if count > 25} == {}


def test_no_two_folders_import_each_other():
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    folder = {m: m if graph.find_children(m) else m.rpartition(".")[0] for m in graph.modules}
    pairs = {
        (folder[module], folder[imported])
        for module in graph.modules
        for imported in graph.find_modules_directly_imported_by(module)
    }
    assert len(pairs) > 100
    assert sorted((a, b) for a, b in pairs if a < b and (b, a) in pairs) == []
