"""Simulated brains and subjects, and playback of recordings."""
