"""A pandapower grid: reading it, its units, its DC model and its AC power flow."""
