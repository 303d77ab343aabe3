"""The store: what the service knows, kept in SQLite or PostgreSQL as explicit, versioned records.

Programs reach this through the gRPC contract, so it offers no names of its own.
"""

__all__: list[str] = []
