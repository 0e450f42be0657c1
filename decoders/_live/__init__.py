"""Decoders as parts of a task."""
