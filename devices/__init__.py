"""Inputs and outputs, found through entry points. Nothing here is public."""
