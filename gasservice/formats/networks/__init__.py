"""Readers of network files, with a folder for each format."""
