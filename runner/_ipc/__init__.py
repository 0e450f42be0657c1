"""A run's processes: starting them, and the messages between them."""
