"""USB HID devices."""
