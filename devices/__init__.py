"""Input devices, output lines and neural sources.

The names in `__all__` are what a plug-in is written with. See docs/plug-ins.md.
"""

from devices._base.channels import ChannelInput, Frame
from devices._base.connection import Connection
from devices._base.recorder import Block, Chunk, Recorder
from devices._base.words import WordLine, WordPort

__all__ = [
    "Block",
    "ChannelInput",
    "Chunk",
    "Connection",
    "Frame",
    "Recorder",
    "WordLine",
    "WordPort",
]
