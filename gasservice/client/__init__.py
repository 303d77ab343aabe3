"""The Python client of a running service.

Example:
    with connect("127.0.0.1:50051") as connection:
        plan = connection.outcome(connection.declare_outage("compressor:4"))

Attributes:
    DEFAULT_ADDRESS: The host and port at which a service on this machine listens, unless it is set otherwise.
"""

from gasservice.client.addresses import DEFAULT_ADDRESS
from gasservice.client.connection import Connection, connect
from gasservice.client.credentials import Credentials
from gasservice.client.series import linear_series, series_points, step_series
from gasservice.client.updating import Acknowledgement

__all__ = [
    "DEFAULT_ADDRESS",
    "Acknowledgement",
    "Connection",
    "Credentials",
    "connect",
    "linear_series",
    "series_points",
    "step_series",
]
