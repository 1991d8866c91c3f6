"""The published index heuristics, and the plain tour."""
