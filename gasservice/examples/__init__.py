"""The 24-pipe network of Zlotnik, Chertkov and Backhaus (2015), and three forecasts of one day for it.

Attributes:
    NETWORK: The path of the network's matgas file.
    NORMAL: The path of the forecast of an ordinary day.
    TIGHT: The path of a forecast near capacity, in which no constant ratios hold the limits.
    SHORTAGE: The path of a forecast past capacity, in which gas must be curtailed.
"""

from pathlib import Path

__all__ = ["NETWORK", "NORMAL", "SHORTAGE", "TIGHT"]

NETWORK = Path(__file__).with_name("pipe24.m")
NORMAL = Path(__file__).with_name("normal.csv")
TIGHT = Path(__file__).with_name("tight.csv")
SHORTAGE = Path(__file__).with_name("shortage.csv")
