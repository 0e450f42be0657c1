"""The state of a run: the world and its targets, inputs, timers and trials."""
