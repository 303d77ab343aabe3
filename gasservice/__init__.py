"""Verified transient plans for a gas pipeline network."""
