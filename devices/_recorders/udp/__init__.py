"""Blocks of samples in UDP datagrams."""
