"""Load a map from text, and see what the user is told."""

import warnings

import pytest

from patrol_gym import PatrolNotice, ScenarioError, load_scenario


class Loader:
    """Writes files in a temporary folder. `notices` holds the text of the last load's notices."""

    def __init__(self, folder):
        self.folder, self.notices = folder, ""

    def file(self, name, content):
        path = self.folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def workbook(self, name, **sheets):
        from openpyxl import Workbook

        book = Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(self.folder / name)
        return self.folder / name

    def __call__(self, source, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", PatrolNotice)
            scenario = load_scenario(source, **options)
        self.notices = "\n".join(str(w.message) for w in caught if w.category is PatrolNotice)
        return scenario

    def csv(self, text, nodes=None, **options):
        if nodes is not None:
            options["nodes"] = self.file("nodes.csv", nodes)
        return self(self.file("map.csv", text), **options)

    def refusal(self, source, **options):
        with warnings.catch_warnings(), pytest.raises(ScenarioError) as caught:
            warnings.simplefilter("error", PatrolNotice)
            load_scenario(source, **options)
        return str(caught.value)


@pytest.fixture
def load(tmp_path):
    return Loader(tmp_path)


@pytest.fixture
def moves():
    """The fewest moves between each two places, by networkx's search."""

    def between_places(scenario):
        import networkx as nx

        graph = (nx.DiGraph if scenario.directed else nx.Graph)(scenario.edges)
        places = [node.id for node in scenario.nodes if not node.waypoint]
        found = {u: nx.single_source_shortest_path_length(graph, u) for u in places}
        return {(u, v): found[u][v] for u in places for v in places if u != v}

    return between_places
