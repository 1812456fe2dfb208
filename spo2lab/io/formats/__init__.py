"""Formats other than tables, a file each."""
