"""`tg schema`."""

import argparse
from pathlib import Path

from tg._base.problems import error_at
from tg._files.text import as_problem, write_atomically
from tg._schemas.documents import FILES, schema_text


def main(parser: argparse.ArgumentParser, arguments: list[str]) -> int:
    parser.add_argument("of", choices=FILES, help="the kind of file; plug-ins are included")
    # Windows PowerShell's `>` writes UTF-16, which editors do not take for a schema.
    parser.add_argument("--out", type=Path, metavar="FILE", help="in place of standard output")
    options = parser.parse_args(arguments)
    text = schema_text(options.of)
    if options.out is None:
        print(text, end="")
        return 0
    with as_problem(options.out, "cannot-write", "this cannot be written"):
        if options.out.exists() and not _is_replaceable(options.out.read_bytes()):
            hint = "Give --out the name of a new file, such as task.json."
            raise error_at(options.out, "this file is no schema", "file-exists", hint)
        options.out.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(options.out, text.encode())
    return 0


def _is_replaceable(old: bytes) -> bool:
    """`tg schema task --out reach.yaml` must not cost anybody a task."""
    return not old or old.lstrip(b"{ \t\r\n").startswith(b'"$schema"')
