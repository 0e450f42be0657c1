"""Runs a task: control loop, display and run folder. Nothing here is public."""
