"""The mapping between the domain's values and the store's records. Each kind has a function for either direction."""
