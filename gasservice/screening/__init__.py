"""Scenarios, and what each would cost: outages, other forecasts and forecast errors, beside a base plan.

Programs reach this through `gasservice screen` and the gRPC contract, so it offers no names of its own.
"""

__all__: list[str] = []
