"""Commands that work on recorded data."""
