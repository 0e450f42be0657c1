"""Protocols: sealing them, and the clinician's window."""
