"""Solving one problem on one time grid: from which guess, within which bounds, in which order, and by which solver."""
