"""The decoders, features, events and conditions that a task can declare."""
