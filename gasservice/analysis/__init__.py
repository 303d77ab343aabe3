"""Studies that make many plans to answer one question about a network."""
