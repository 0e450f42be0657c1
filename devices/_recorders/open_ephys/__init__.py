"""The Open Ephys GUI."""
