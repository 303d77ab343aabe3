"""The totals of a run, and the files, metrics and text that report them."""
