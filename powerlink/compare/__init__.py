"""One day run three ways, to show what coordination is worth."""
