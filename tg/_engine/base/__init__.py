"""The engine's values and sums that need no running task."""
