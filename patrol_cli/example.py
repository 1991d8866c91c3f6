"""`patrol example`: files to try the command on."""

from __future__ import annotations

import shlex
from importlib.resources import files
from pathlib import Path
from typing import Annotated

from typer import Argument

from patrol_cli.console import fail

STREETS, LOG = "millbrook.geojson", "millbrook-incidents.csv"


def example(
    folder: Annotated[
        Path, Argument(metavar="FOLDER", help="Where to write them; by default here.")
    ] = Path(),
) -> None:
    """Write the streets and the incident log of a made-up town."""
    from patrol_gym.files import write_text

    town = files("patrol_gym.scenario") / "town"
    texts = {folder / name: (town / name).read_text("utf-8") for name in (STREETS, LOG)}
    for path, text in texts.items():
        if path.exists() and path.read_bytes() != text.encode():
            fail(f"{path}: is there already, with other contents; move it, or name another folder")
    folder.mkdir(parents=True, exist_ok=True)
    for path, text in texts.items():
        write_text(path, text)
    streets, log = (shlex.quote(str(path)) for path in texts)
    print(
        f"Wrote {streets} and {log}. The town and its incidents are made up. Try:\n\n"
        f"patrol solve {streets} --incidents {log} --by-hour --on-foot --speed 5km/h "
        "--period 30s --attack-time uniform:5min:30min --shift 22:00-06:00"
    )
