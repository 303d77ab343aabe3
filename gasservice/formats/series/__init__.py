"""The readers and the writer of series files, which hold forecasts and schedules."""
