"""USB HID devices, whose reports a rig divides into named fields."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import Field

from devices import ChannelInput, Connection, Frame
from tg._base.problems import BadValueError, shorten
from tg._model import fields, roles
from tg._model.settings import Settings
from tg._model.streams import DeviceContext

LONGEST_REPORT = 4096


@dataclass(frozen=True)
class _UsbIdRole(roles.LabelRole):
    """Kept as text, so that it is shown as people know it: 0x046d, not 1133."""

    def parse(self, written: Any) -> str:
        text = super().parse(written).strip().lower()
        if re.fullmatch("[1-9][0-9]{0,4}", text):  # lsusb leaves out the 0x, and Python does not.
            hint = f"Write 0x{text} if it is from lsusb, or {int(text):#06x} if it is decimal."
            raise BadValueError(f"must begin with 0x: {text} could be read in two ways", hint)
        if not re.fullmatch("(0x)?[0-9a-f]{1,4}", text):
            raise BadValueError(f"must be a USB id such as 0x046d, not '{shorten(text)}'")
        return f"{int(text, 16):#06x}"


_UsbId = Annotated[str, _UsbIdRole()]


class ReportField(Settings):
    """A whole number in a HID report, lowest bit first."""

    byte: Annotated[int, roles.FixedNumberRole(least=0, most=LONGEST_REPORT - 1, whole=True)] = (
        Field(description="The field's first byte, from 0. In a numbered report, byte 0 is the id.")
    )
    bit: Annotated[int, roles.FixedNumberRole(least=0, most=7, whole=True)] = Field(
        0, description="The field's first bit in that byte, from 0 for the lowest."
    )
    bits: Annotated[int, roles.FixedNumberRole(least=1, most=32, whole=True)] = Field(
        8, description="The field's width in bits."
    )
    signed: bool = Field(False, description="The field is a signed number, in two's complement.")
    report: Annotated[int, roles.FixedNumberRole(least=1, most=255, whole=True)] | None = Field(
        None, description="The id of the reports that hold the field, if the device numbers them."
    )


def parse_report(report: bytes, layout: Mapping[str, ReportField]) -> dict[str, float]:
    """The fields that this report holds whole."""
    values: dict[str, float] = {}
    for name, field in layout.items():
        end = field.byte + (field.bit + field.bits + 7) // 8
        if end <= len(report) and field.report in (None, report[0]):
            span = 1 << field.bits
            value = (int.from_bytes(report[field.byte : end], "little") >> field.bit) % span
            values[name] = value - span if field.signed and value >= span // 2 else value
    return values


class Hid(ChannelInput):
    """A USB HID device, such as a button box. Its channels are fields of its reports."""

    runs_apart = True

    vendor: _UsbId = Field(description="The device's vendor id, such as `0x046d`.")
    product: _UsbId = Field(description="The device's product id, such as `0xc216`.")
    layout: dict[str, ReportField] = Field(description="Each channel's place in the reports.")
    serial: fields.Label = Field(
        "", description="The device's serial number, if several are plugged in."
    )
    interface: fields.Index | None = Field(
        None, description="The number of the USB interface, if the device has several."
    )

    def channel_fault(self, name: str) -> str | None:
        if name in self.layout:
            return None
        return f"'{name}' is not in 'layout', which has {', '.join(self.layout) or 'nothing'}"

    def connect(self, channels: Sequence[str], context: DeviceContext) -> Connection[Frame]:
        from devices._hardware.hid.backends import open_device

        return open_device(self, {name: self.layout[name] for name in channels})
