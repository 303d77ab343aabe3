"""The negotiation of gas between the grid's dispatch and the pipeline's plans."""
