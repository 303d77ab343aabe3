"""The bridge from an OPC UA server to the service's telemetry. It is run as `gasservice bridge`, and offers no names.

`subscription` hears from the server, `sampling` makes readings of what it hears, and `reporting` sends those to the
service from a `backlog`.
"""
