"""Inputs and outputs that need no hardware of their own."""
