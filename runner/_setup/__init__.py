"""What a run needs, gathered before it starts."""
