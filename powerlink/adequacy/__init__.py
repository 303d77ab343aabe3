"""Whether a grid gets through the coming days, on the gas that its pipelines can grant and the fuel in its tanks."""
