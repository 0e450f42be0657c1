"""A script that reads a file's structure and text: `python hdf5_probe.py FILE SECONDS`.

Damage there can crash the HDF5 library, or hold it in a loop that nothing interrupts. So this
goes first, in a process that ends itself if one item takes longer than SECONDS.
"""

import contextlib
import faulthandler
import sys
from typing import Any


def _try_all(path: str, patience_s: float) -> None:
    import h5py

    def try_one(_: str, item: Any) -> None:
        faulthandler.dump_traceback_later(patience_s, exit=True)
        for name in item.attrs:  # Only a hang or a crash matters here.
            with contextlib.suppress(Exception):
                item.attrs[name]
        with contextlib.suppress(Exception):
            if isinstance(item, h5py.Dataset) and item.dtype.hasobject:
                item[()]

    faulthandler.dump_traceback_later(patience_s, exit=True)
    # The reader will meet a mere error too, and can tell of it.
    with contextlib.suppress(Exception), open(path, "rb") as file, h5py.File(file, "r") as store:
        try_one("/", store)
        store.visititems(try_one)


if __name__ == "__main__":
    _try_all(sys.argv[1], float(sys.argv[2]))
