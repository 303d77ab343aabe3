"""A winter day on which the pipeline runs short, with a gas service of its own."""
