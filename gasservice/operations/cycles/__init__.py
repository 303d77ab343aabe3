"""One replanning cycle, and the outcomes that it can have."""
