"""Planning by simulation alone. It needs no solver, so it is both the fallback and the solver's start on a bad day.

Stations keep the last plan's set points, and each point takes what it asks for unless its pressure reaches a bound.
"""
