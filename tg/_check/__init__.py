"""Finding the faults of a task before it runs."""
