"""The calls that powerlink makes to a gas service."""
