"""The published index heuristics, the plain tour, and the baselines of multi-robot patrol."""
