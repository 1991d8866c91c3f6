"""A table with a line in each row, as well-known text: how data portals save streets as CSV."""

from __future__ import annotations

from patrol_gym.errors import ScenarioError
from patrol_gym.readers.geo.features import Features, collect
from patrol_gym.readers.options import Options
from patrol_gym.readers.projections import needing_geo
from patrol_gym.readers.table import HEADER_WITHIN, Table

_LINES = "LINESTRING", "MULTILINESTRING"


def find_lines(table: Table) -> tuple[int, int] | None:
    """The header's row and the column of lines, if the table has one."""
    for header, row in enumerate(table.rows[1:HEADER_WITHIN]):
        for column, cell in enumerate(row.cells):
            if str(cell)[:20].upper().startswith(_LINES) and "(" in str(cell):
                heads = (i for i in range(header + 1) if table.rows[i].cell(column) != "")
                return next(heads, header), column
    return None


def read_lines(table: Table, header: int, column: int, options: Options) -> Features:
    """The table's features."""
    with needing_geo("a table of lines"):
        import shapely
    items, numbers = [], []
    for row, values in table.records(header, options):
        geometry = shapely.from_wkt(str(row.cell(column)) or None, on_invalid="ignore")
        if geometry is None and row.cell(column) != "":
            raise ScenarioError(
                f"{table.place(row.number)}: {row.cell(column)!r:.60} is not a line; write it as "
                "in LINESTRING (-0.12 51.5, -0.13 51.5)"
            )
        items.append((getattr(geometry, "__geo_interface__", None), values))
        numbers.append(row.number)
    features = collect(items, None, options, degrees_by_default=False)
    features.data.where, features.data.number = lambda i: table.place(numbers[i]), table.number
    return features
