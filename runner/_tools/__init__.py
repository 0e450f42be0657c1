"""Commands that test or serve a rig with no task."""
