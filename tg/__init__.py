"""TG: behavioural tasks and closed-loop brain-machine interfaces.

The names in `__all__` are the public Python interface. Whatever starts with an underscore, here
and in TG's other packages, is private and may change in any release.
"""

from tg._base.network import RequestError
from tg._client import Client
from tg._runfolder.reader import Run, Signal, Table, read_run

__version__ = "0.1.0"
__all__ = ["Client", "RequestError", "Run", "Signal", "Table", "__version__", "read_run"]
