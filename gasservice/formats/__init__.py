"""Files in and out."""

from gasservice.formats.matgas import read_network
from gasservice.formats.series import read_series, write_series

__all__ = ["read_network", "read_series", "write_series"]
