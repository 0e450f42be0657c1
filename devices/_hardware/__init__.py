"""Inputs and output lines on real hardware."""
