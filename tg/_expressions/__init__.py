"""The expression language of task files."""
