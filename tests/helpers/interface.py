"""Lists what TG offers to programs. Run it as a script to print a release's list."""

import contextlib
import importlib
import inspect
import io
import json
import re
from importlib.metadata import distribution

from tg._cli import main

PUBLIC = "tg", "devices", "decoders", "decoders.features", "tg.plugins"
# The first release's manual told the authors of plug-ins to import these.
NAMED_IN_THE_MANUAL = "tg._model.fields", "tg._model.kinds", "tg._streams"


def _is_ours(thing):
    return getattr(thing, "__module__", "").split(".")[0] in ("tg", "devices", "decoders")


def parameters(thing):
    """As they are called: `name`, `name=` with a default, and `*name` if only by keyword."""
    if not (callable(thing) and _is_ours(thing)) or hasattr(thing, "model_fields"):
        return None
    return [
        "*" * (p.kind is p.KEYWORD_ONLY) + p.name + "=" * (p.default is not p.empty)
        for p in inspect.signature(thing).parameters.values()
        if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]


def members(cls):
    names = {name for base in cls.__mro__ if _is_ours(base) for name in vars(base)}
    names |= getattr(cls, "model_fields", {}).keys()
    return sorted(n for n in names if not n.startswith(("_", "model_")))


def _names_in(module):
    if module.__name__ in PUBLIC:
        return module.__all__
    return re.findall(r"^(?:class |def )?([A-Za-z]\w*)(?: =|\(|:)", inspect.getsource(module), re.M)


def python_names():
    found = {}
    for path in (*PUBLIC, *NAMED_IN_THE_MANUAL):
        module = importlib.import_module(path)
        for name in _names_in(module):
            thing = getattr(module, name)
            found[f"{path}:{name}"] = parameters(thing)
            for member in members(thing) if inspect.isclass(thing) else ():
                found[f"{path}:{name}.{member}"] = parameters(getattr(thing, member, None))
    return found


def entry_points():
    return {f"{e.group}:{e.name}": e for e in distribution("tg-bmi").entry_points}


def flags_of(command):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main([command, "--help"])
    return sorted(set(re.findall(r"(?<![\w-])--\w[\w-]*", text.getvalue())))


if __name__ == "__main__":
    commands = [e.name for e in entry_points().values() if e.group == "tg.commands"]
    parts = {
        "python": python_names(),
        "flags": {name: flags_of(name) for name in commands},
        "entry_points": dict.fromkeys(entry_points()),
    }
    lines = (
        f'"{part}": {{\n'
        + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in items.items())
        + "\n}"
        for part, items in parts.items()
    )
    print("{" + ",\n".join(lines) + "}")
