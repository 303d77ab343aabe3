"""The settings of the service, and loading them from a file, the environment and flags."""
