"""Exact optima: the graph of reachable states, and its cycle of least mean cost."""
