"""Compares the plug-in files that a run was made with and those that are loaded now."""

import contextlib

from tg._base import plugin_files
from tg._base.problems import Problem, warning_at
from tg._runfolder.reader import Run


def plugin_warnings(run: Run) -> list[Problem]:
    """One for each of the run's plug-ins that is not loaded as it was. This loads none."""
    if not isinstance(listed := run.info.get("plugins"), list):
        return []
    loaded = {file.copy.read_bytes(): file.path.name for file in plugin_files.loaded()}
    warnings = []
    for copy in sorted(run.path.glob("plugins/*")):
        with contextlib.suppress(OSError):  # A copy that cannot be read is no help.
            if f"plugins/{copy.name}" not in listed or copy.read_bytes() in loaded:
                continue
            code, words = "plug-in-missing", "this plug-in, which is not loaded"
            if copy.name in loaded.values():
                code, words = "plug-in-changed", "this plug-in, and the one that is loaded differs"
            hint = f'A plug-in is a program. If you trust this copy, give --plugin "{copy}".'
            message = f"the run was made with {words}"
            warnings.append(warning_at(copy, message, code, hint))
    return warnings
