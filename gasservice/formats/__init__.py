"""Readers and writers of networks, series, outages, measurements, states and results."""

from gasservice.formats.measurements import read_measurements
from gasservice.formats.networks.reader import read_network
from gasservice.formats.outages import read_outages
from gasservice.formats.results.runs import write_plan, write_simulation
from gasservice.formats.series.files import read_series, write_series
from gasservice.formats.series.hints import SeriesHints
from gasservice.formats.states import read_state, write_state

__all__ = [
    "SeriesHints",
    "read_measurements",
    "read_network",
    "read_outages",
    "read_series",
    "read_state",
    "write_plan",
    "write_series",
    "write_simulation",
    "write_state",
]
