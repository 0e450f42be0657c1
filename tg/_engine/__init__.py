"""The deterministic engine. It reads no clock, file or device."""
