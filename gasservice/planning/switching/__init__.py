"""Deciding which compressors run, and when. Start with `search.py`."""
