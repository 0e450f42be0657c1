"""The operating system, the terminal and the command line."""
