"""Size limits on scenarios. Each lies well above real use, and stops a typo from filling memory."""

from patrol_gym.errors import ScenarioError

MAX_NODES = 100_000
"""Nodes in a scenario, waypoints counted."""

MAX_EDGES = 2_000_000

MAX_ATTACK_TIME = 100_000
"""Periods."""

MAX_TABLE_CELLS = 30_000_000
"""Nodes times the longest attack time: the size of the model's cost table."""

MAX_CYCLE = 1_000_000
"""Periods after which the rates repeat, or the shifts do; also the longest `max_gap`."""

MAX_MAGNITUDE = 1e100
"""Rates, costs and coordinates, so that their products and sums stay finite."""

MAX_FILE_BYTES = 100_000_000
"""A file that is read, and a workbook or a zip file once it is unpacked."""

MAX_ARCHIVE_FILES = 10_000
"""Files in a workbook or a zip file."""

MAX_LOG_BYTES = 500_000_000
"""An incident log, of which only a few columns are kept."""

MAX_LOG_ROWS = 2_000_000

MAX_LOG_LINE = 1_000_000
"""Characters in a line of a log."""

MAX_VERTICES = 2_000_000
"""Points on the lines of a street map."""

MAX_TRACK_METRES = 1_000_000
"""The length of a GPX track."""

MAX_NEAR_PAIRS = 20_000_000
"""Pairs of lines' ends that lie within the tolerance of each other."""

MAX_NESTING = 64
"""Levels of brackets or tags in JSON, GML and XML."""

MAX_FILE_ITEMS = 8_000_000
"""Values, tags or words in a file: a parsed item takes far more memory than its text."""

MAX_SHEET_CELLS = 2_500_000
"""Cells in a delimited file or a workbook."""

MAX_WORKBOOK_TAGS = 3_000_000
"""XML tags or attributes in a workbook. A cell takes about four."""

MAX_ID_LENGTH = 1_000
"""Characters in the id of a node."""


def check_limit(what: str, size: float, limit: float, mend: str = "") -> None:
    """Refuse a size past its limit, giving both figures."""
    if size > limit:
        advice = f"; {mend}" if mend else ""
        raise ScenarioError(f"{what} is {size:,}, over the limit of {limit:,}{advice}")
