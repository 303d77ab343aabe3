"""Deciding which units run, and at what output, under gas caps."""
