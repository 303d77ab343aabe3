"""The read-only console on the HTTP port: routes.py serves it, and status.py and sections.py say what it shows."""
