"""Stand-ins for absent hardware, each at the lowest layer that can be reached without it.

Every module here may list its fakes in `FAKES`, by family and kind: `{("inputs", "serial"): cls}`.
tests/devices/test_device_contract.py puts each through the same checks. There a device runs on a thread of
the test's own process, so a fake may patch what it needs with the `monkeypatch` that it is given.
"""


class Fake:
    can_be_unplugged = True  # False where a protocol cannot tell, as with UDP out.

    def __init__(self, monkeypatch):
        """The current folder is a scratch folder, and the rig's."""

    def unplug(self):
        raise NotImplementedError

    def plug_in(self):
        raise NotImplementedError

    def close(self):
        pass


class FakeInput(Fake):
    """If the real device keeps sending, so does this, from a thread."""

    position: dict | None = None  # A rig's entry that makes it a position of two axes.
    digital: dict | None = None  # One that makes it a digital input.

    def move(self, x, y):
        """To these shares of its range, from -1 to 1. Returns the channels' values as TG names them."""
        raise NotImplementedError

    def press(self, is_down):
        raise NotImplementedError


class FakeOutput(Fake):
    line: dict  # A rig's entry for a line of at least 8 bits.

    @property
    def levels(self):
        """Each level that the line has had, in turn, without repeats."""
        raise NotImplementedError


class FakeRecorder(Fake):
    """It keeps its connection alive from a thread, as the real one does."""

    source: dict  # A rig's `neural`.
    has_spikes = has_samples = has_digital = True

    def fire(self, channel, unit):
        """One spike, now. Channels 1 to 4 and units 0 to 2 exist."""
        raise NotImplementedError

    def show_word(self, word):
        """Its digital input becomes this, now."""
        raise NotImplementedError
