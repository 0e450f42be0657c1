"""Decoding goals from receptive fields."""
