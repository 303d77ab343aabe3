"""Running a pipeline from cycle to cycle: forecasts, the kept state, replanning, the clock and the store.

Programs reach this through the gRPC contract, so it offers no names of its own.
"""

__all__: list[str] = []
