"""One span run under three strategies, to show what coordination is worth."""
