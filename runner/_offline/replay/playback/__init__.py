"""Plays a run folder through the engine again."""
