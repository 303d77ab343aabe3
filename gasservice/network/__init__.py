"""A pipeline network and the series that drive it, as plain data in SI units."""

from gasservice.network.bids import Bid, BidPeriod, CostPlane
from gasservice.network.components import (
    Compressor,
    Delivery,
    Gas,
    Junction,
    Pipe,
    Receipt,
    Regulator,
    Resistor,
    ShortPipe,
    Storage,
    Transfer,
    Valve,
)
from gasservice.network.network import Network
from gasservice.network.outages import Outage
from gasservice.network.series import Series
from gasservice.network.series_set import SeriesKey, SeriesKind, SeriesSet

__all__ = [
    "Bid",
    "BidPeriod",
    "Compressor",
    "CostPlane",
    "Delivery",
    "Gas",
    "Junction",
    "Network",
    "Outage",
    "Pipe",
    "Receipt",
    "Regulator",
    "Resistor",
    "Series",
    "SeriesKey",
    "SeriesKind",
    "SeriesSet",
    "ShortPipe",
    "Storage",
    "Transfer",
    "Valve",
]
