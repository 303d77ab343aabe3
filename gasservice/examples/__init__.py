"""The 24-pipe network of Zlotnik, Chertkov and Backhaus (2015), and three forecasts of one day for it."""

from pathlib import Path

__all__ = ["NETWORK", "NORMAL", "SHORTAGE", "TIGHT"]

NETWORK = Path(__file__).with_name("pipe24.m")
NORMAL = Path(__file__).with_name("normal.csv")
TIGHT = Path(__file__).with_name("tight.csv")  # near capacity: no constant ratios hold the limits
SHORTAGE = Path(__file__).with_name("shortage.csv")  # past capacity
