"""A pipeline network and the series that drive it, as plain data in SI units."""

from gasservice.network.bids import Bid, BidPeriod, CostPlane
from gasservice.network.components import (
    Delivery,
    Gas,
    Junction,
    Pipe,
    Receipt,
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
from gasservice.network.stations import Compressor, MapPoint, Regulator

__all__ = [
    "Bid",
    "BidPeriod",
    "Compressor",
    "CostPlane",
    "Delivery",
    "Gas",
    "Junction",
    "MapPoint",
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
