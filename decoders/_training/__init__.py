"""Builds filters from recorded runs, outside the control loop."""
