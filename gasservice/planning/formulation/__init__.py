"""The optimisation problem that every plan solves. `statement.py` states it, and the other modules define its parts."""
