"""A plan for those who walk it: as a spreadsheet, for a GIS, for a GPS, or as a web page."""

from patrol_baselines.exports.output import export

__all__ = ["export"]
