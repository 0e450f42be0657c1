"""Widgets that TG's windows share. Nothing here is public."""
