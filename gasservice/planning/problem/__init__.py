"""The data of one planning problem, in continuous time: what is asked for, what may be decided, and from where.

`planning.formulation` states what is optimised over these data.
"""
