"""Legendre-Gauss-Lobatto (LGL) collocation: from functions of time to the vectors of a nonlinear program.

A *collocation point* is an LGL node of an element in time. Arrays indexed [time, ...] have a row for each. Outside the
solvers, the word *node* is kept for a place in the mesh.
"""
