"""Neural recorders."""
