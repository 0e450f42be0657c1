"""Checks and carries out what the operator or a client asks."""
