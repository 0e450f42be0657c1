"""The panes of a task's window."""
