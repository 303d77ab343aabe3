"""The service's outside: gRPC, access control, metrics and HTTP.

Programs start it with `gasservice serve` and reach it through the contract, so it offers no names of its own.
"""

__all__: list[str] = []
