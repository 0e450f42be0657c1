"""Pen tablets."""
