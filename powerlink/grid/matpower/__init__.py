"""MATPOWER cases of version 2, read by MATPOWER's own definitions.

pandapower's converter is not used. It turns some transformers round without their taps and shifts, closes open
branches, drops ratings and angle limits, and takes a bus's type from a unit that may be off.
"""
