"""What freezes the process that it runs in, as a library does that hangs with Python's lock."""

import os
import signal
import time

from devices._base.connection import Connection


def _freeze():
    os.kill(os.getpid(), signal.SIGSTOP)


class FreezingDevice(Connection):
    """It works until it is shown the variables."""

    def read(self):
        time.sleep(0.02)
        return [1]

    def see(self, values):
        _freeze()

    def facts(self):
        return {"pid": os.getpid()}


class FreezingWork:
    decoder, number, tick, is_heavy = "brain", 1, 0, True

    def do(self, folder):
        _freeze()
