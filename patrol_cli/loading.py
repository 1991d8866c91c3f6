"""The scenario argument and the loading options, declared once for every command."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

if TYPE_CHECKING:
    from patrol_baselines.reports.saved import Result
    from patrol_gym import Scenario
    from patrol_gym.readers.logs.totals import Log

Command = Callable[..., None]
SECTION = "Loading options"

OPTIONS: dict[str, tuple[Any, str | None, str]] = {
    "nodes": (Path, "FILE", "A table of per-node data, joined by id."),
    "rate_from": (str, "COLUMN", "Gives the rates, once scaled to sum to 1."),
    "incidents": (Path, "FILE", "A log with a row for each incident, which gives the rates."),
    "within": (str, "LENGTH", "How far an incident may lie from the map; by default 100m."),
    "by_hour": (bool, None, "Let the rates follow the log's times of day."),
    "time_from": (str, "COLUMN", "Holds the log's times; for two columns, as in Date,Time."),
    "date_order": (str, "ORDER", "Of the log's dates: dmy, mdy or ymd."),
    "timezone": (str, "ZONE", "The site's, for a log in UTC, as in Europe/London."),
    "rate": (float, "NUMBER", "Attacks per period, where a node has none."),
    "cost": (float, "NUMBER", "Cost of an unseen attack, where a node has none."),
    "detection": (float, "NUMBER", "An inspection's chance, where a node has none."),
    "attack_time": (
        str,
        "KIND:...",
        "As in uniform:5:20 periods, or 10min, where a node has none.",
    ),
    "max_gap": (str, "TIME", "The most time between visits, as in 2h, where a place has none."),
    "slot": (str, "TIME", "How long each entry of a profile holds, as in 4h."),
    "draw": (int, "SEED", "Draw the missing attack data, or seed a family."),
    "horizon": (float, "PERIODS", "The longest attack time to draw."),
    "imperfect": (bool, None, "Draw detections too."),
    "period": (str, "LENGTH", "The edge length covered in one period, as in 2, 30s or 80m."),
    "speed": (str, "SPEED", "Turns lengths into times, as in 5km/h."),
    "crs": (str, "CODE", "Of x and y in files that state none, as in EPSG:2227."),
    "length_from": (str, "COLUMN", "Holds the edges' lengths."),
    "largest_component": (bool, None, "Keep the largest strongly connected part."),
    "unit": (str, "TEXT", "Of a bare --period, and of lengths that have none."),
    "directed": (bool, None, "Read every edge as one-way, or as two-way."),
    "on_foot": (bool, None, "One-way rules do not apply."),
    "tolerance": (str, "LENGTH", "Lines that come this close are joined; by default 1m."),
    "layer": (str, "NAME", "Holds the streets, in a GeoPackage or a zip file."),
    "id_from": (str, "COLUMN", "Holds the node ids, such as label."),
    "name": (str, "TEXT", "The scenario's name."),
    "encoding": (str, "NAME", "The encoding of text files, such as cp1251."),
    "decimal": (str, "MARK", "The decimal mark in text files: . or ,"),
    "sheet": (str, "NAME", "The workbook's sheet that holds the map."),
    "nodes_sheet": (str, "NAME", "The workbook's sheet that holds the node table."),
    "incidents_sheet": (str, "NAME", "The workbook's sheet that holds the log."),
}
"""Each keyword of `load_scenario`: its type, its placeholder and its help."""

_FLAGS = {"directed": "--directed/--undirected"}


@dataclass(frozen=True)
class Source:
    """A name or a path, with the loading options that the user gave."""

    name: str
    options: dict[str, Any]

    @property
    def files(self) -> list[str | Path | None]:
        """What loading may read, which no output may overwrite."""
        return [self.name, self.options.get("nodes"), self.options.get("incidents")]

    def load(self, strategic: bool = False) -> Scenario:
        """The scenario. A saved result stands for the one that it solved. Games need no rates."""
        from patrol_gym.readers import load_for_game, load_scenario

        return (load_for_game if strategic else load_scenario)(self._map(), **self.options)

    def load_with_log(self) -> tuple[Scenario, Log | None]:
        """The scenario, and the incidents that were counted into it."""
        from patrol_gym.readers import load_with_log

        return load_with_log(self._map(), **self.options)

    def _map(self) -> Scenario | str:
        result = self.saved_result()
        return self.name if result is None else result.scenario

    def saved_result(self) -> Result | None:
        """The result in the file, if a command saved one there."""
        if not self.name.lower().endswith(".json"):
            return None
        from patrol_baselines.reports.saved import is_result, load_result

        return load_result(self.name) if is_result(self.name) else None


class SectionedCommand(TyperCommand):
    """Its help lists the loading options apart from the command's own."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = [each for each in self.params if each.param_type_name == "argument"]
        names = [_placeholder(a) if a.required else f"[{_placeholder(a)}]" for a in arguments]
        return [*names, "[OPTIONS]"]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[Any]] = {"Arguments": [], "Options": [], SECTION: []}
        for parameter in self.get_params(ctx):
            record = parameter.get_help_record(ctx)
            if record and parameter.param_type_name == "argument":
                sections["Arguments"].append((_placeholder(parameter), record[1]))
            else:
                sections[getattr(parameter, "rich_help_panel", None) or "Options"].append(record)
        for section, records in sections.items():
            if any(records):
                with formatter.section(section):
                    formatter.write_dl(list(filter(None, records)))


def _placeholder(argument: Any) -> str:
    return str(argument.metavar or argument.name.upper())


def takes_scenario(default: str | None = None) -> Callable[[Command], Command]:
    """Turn a command's first parameter, a `Source`, into SCENARIO and the loading options."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(scenario: str, **values: Any) -> None:
            options = {key: values.pop(key) for key in OPTIONS}
            given = {key: value for key, value in options.items() if value is not None}
            command(Source(scenario, given), **values)

        about = "A built-in name, a family such as hexagon-9, or a file."
        argument = Annotated[str, typer.Argument(metavar="SCENARIO", help=about)]
        own = list(inspect.signature(command, eval_str=True).parameters.values())[1:]
        parameters = [
            _parameter("scenario", argument, default or inspect.Parameter.empty),
            *(_parameter(each.name, each.annotation, each.default) for each in own),
            *(_parameter(key, _option(key), None) for key in OPTIONS),
        ]
        vars(run)["__signature__"] = inspect.Signature(parameters)
        run.__annotations__ = {each.name: each.annotation for each in parameters}
        return run

    return decorate


def _parameter(name: str, annotation: Any, default: Any) -> inspect.Parameter:
    kind = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(name, kind, default=default, annotation=annotation)


def _option(key: str) -> Any:
    kind, metavar, about = OPTIONS[key]
    flag = _FLAGS.get(key, f"--{key.replace('_', '-')}")
    option = typer.Option(flag, metavar=metavar, help=about, rich_help_panel=SECTION)
    return Annotated[kind | None, option]
