"""The reader of GasLib's XML networks and nominations."""
