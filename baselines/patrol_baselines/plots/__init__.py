"""Pictures of scenarios, routes, games and gaps. Importing this package imports matplotlib."""

from patrol_baselines.plots.output import plot_gaps, show

__all__ = ["plot_gaps", "show"]
