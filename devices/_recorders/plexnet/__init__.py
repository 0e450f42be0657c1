"""Plexon's recorders, through PlexNet."""
