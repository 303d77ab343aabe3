"""What a run keeps on disk, so that the next one can carry on from it."""
