"""Blackrock Cerebus: a client of its UDP protocol, and an emulator of the recorder."""
