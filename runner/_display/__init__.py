"""The subject's window and sound, in a process of their own."""
