"""Writers of the folders that hold plans, simulations, studies and screenings."""
