"""The format of a run folder, and its reader."""
