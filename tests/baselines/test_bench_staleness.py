"""No run is reused once the code or the data behind it has changed, and none is destroyed."""

import json
import os
import shutil
import subprocess
import sys

import cloudpickle
import pytest

from cases import DATA
from patrol_baselines.bench import modules, plan, run_suite
from patrol_baselines.bench.entrants import as_entrant
from patrol_gym import PatrolNotice, evaluate

EARLIER = DATA / "bench/folder-v1"
STAY = {"mine": f"{DATA}/bench/example_policies.py:stay"}
ALONE = {"groups": [{"name": "g", "scenarios": ["line-4"], "methods": []}]}


def files(folder):
    return {path.name: path.read_bytes() for path in (folder / "runs").iterdir()}


def python(program, **env):
    command = [sys.executable, "-P", "-c", program]
    return subprocess.check_output(command, text=True, env=os.environ | env)


@pytest.fixture
def earlier(tmp_path):
    return shutil.copytree(EARLIER, tmp_path / "earlier")


def test_a_folder_of_release_0_1_0_reports_whole(earlier):
    """It also holds newer-looking runs of another policy of the same name."""
    then = json.loads((earlier / "results.json").read_text())
    for run in then["runs"]:
        os.utime(earlier / "runs" / f"{run['key']}.json", (0, 0))
    with pytest.warns(PatrolNotice, match="stale"):
        result = run_suite(earlier / "suite.json", earlier, policies=STAY, stored_only=True)
    now = result.to_dict()
    runs, summary = (  # without the columns that are newer than the folder
        [{key: row[key] for key in then[part][0]} for row in now[part]]
        for part in ("runs", "summary")
    )
    assert runs == then["runs"] and all(run["stale"] for run in now["runs"])
    assert summary == [pytest.approx(row) for row in then["summary"]]
    assert (now["versions"], result.reused) == (then["versions"], len(then["runs"]))
    assert "Stale, and made again by the next benchmark: 2 runs of miph" in str(result)
    assert files(earlier) == files(EARLIER)


def test_an_earlier_releases_runs_are_made_again_and_kept(earlier):
    content = ALONE | {"groups": [{"name": "g", "scenarios": ["circle-4"], "methods": ["miph"]}]}
    with pytest.warns(PatrolNotice, match="2 stored runs and bounds are stale"):
        assert run_suite(content, earlier, workers=1).reused == 0
    assert files(EARLIER).items() < files(earlier).items()
    with pytest.warns(PatrolNotice, match="stale"):
        mixed = run_suite(earlier / "suite.json", earlier, groups="perfect", stored_only=True)
    assert [run.stale for run in mixed.runs] == [False, True]


def test_a_stale_run_answers_only_its_own_question(earlier):
    methods = ["mh", {"method": "miph", "options": {"time_limit": 9}}]
    content = {"groups": [{"name": "g", "scenarios": ["circle-4"], "methods": methods}]}
    with pytest.warns(PatrolNotice, match="1 of the runs and bounds"):
        result = run_suite(content, earlier, stored_only=True)
    assert [run.status for run in result.runs] == ["pending", "pending"]


def test_our_digest_follows_source_weights_and_defaults_but_no_cache(tmp_path, monkeypatch):
    here = modules.package_digest()
    for package in modules.OUR_PACKAGES:
        (source,) = modules._locate(package)[1]
        shutil.copytree(source, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(modules, "_locate", lambda package: (None, [tmp_path / package]))
    (tmp_path / "patrol_gym/__pycache__").mkdir()
    (tmp_path / "patrol_gym/__pycache__/kernel.nbi").touch()
    digests = [modules.package_digest()]
    assert digests == [here], "a copy is the same code"
    for name in "imperfect.py", "solving.py", "weights.safetensors", "defaults.toml":
        with next(tmp_path.rglob(name)).open("ab") as file:
            file.write(b"#")
        digests.append(modules.package_digest())
    assert len(set(digests)) == 5


def test_a_worker_with_other_code_refuses_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr(plan, "package_digest", lambda: "another build")
    (run,) = run_suite(ALONE, tmp_path, policies={"mine": lambda scenario: [0]}, workers=1).runs
    assert "not the code that started the benchmark" in run.error


def notebook(source, value):
    cell = {"__name__": "__main__"}
    exec(source.replace("VALUE", str(value)), cell)
    return cell["build"]


def test_a_changed_class_attribute_gives_the_new_cost(tmp_path):
    source = "class Settings:\n    post = VALUE\nbuild = lambda scenario: [Settings.post]"
    for post, reused in (2, 0), (3, 0), (2, 1):
        result = run_suite(ALONE, tmp_path, policies={"mine": notebook(source, post)}, workers=1)
        assert (result.reused, result.runs[0].cost) == (
            reused,
            evaluate("line-4", [post]).cost_rate,
        )


CARRIERS = [
    "class C:\n    x = VALUE\nv = C",
    "class B:\n    x = VALUE\nclass C(B): pass\nv = C()",
    "class M(type):\n    x = VALUE\nclass v(metaclass=M): pass",
    "class C:\n    class Inner:\n        x = VALUE\nv = C()",
    "class C:\n    @property\n    def x(self): return VALUE\nv = C()",
    "class C:\n    @staticmethod\n    def x(): return VALUE\nv = C.x",
    "class C:\n    @classmethod\n    def x(cls): return VALUE\nv = C",
    "class C:\n    __slots__ = ('x',)\nv = C(); v.x = VALUE",
    "class C(int): pass\nv = C(); v.x = VALUE",
    "class C(list): pass\nv = C(); v.x = VALUE",
    "import abc\nclass C(abc.ABC):\n    x = VALUE\nv = C()",
    "import dataclasses as d\n@d.dataclass(slots=True)\nclass C:\n x: int\nv = C(VALUE)",
    "import dataclasses as d\n@d.dataclass\nclass v:\n    x: int = VALUE",
    "import enum\nclass v(enum.Enum):\n    X = VALUE",
    "import typing\nclass v(typing.NamedTuple):\n    x: int = VALUE",
    "import collections\nv = collections.deque([VALUE])",
    "import collections\nv = collections.deque(maxlen=VALUE)",
    "import collections\nv = collections.defaultdict(lambda: VALUE)",
    "import fractions\nv = fractions.Fraction(VALUE, 7)",
    "import decimal\nv = decimal.Decimal(VALUE)",
    "import datetime\nv = datetime.timedelta(VALUE)",
    "import array\nv = array.array('i', [VALUE])",
    "import itertools\nv = itertools.islice(iter(range(VALUE)), 5)",
    "import operator\nv = operator.itemgetter(VALUE)",
    "import pathlib\nv = pathlib.Path('VALUE')",
    "import random\nv = random.Random(VALUE).random",
    "import re\nv = re.compile('VALUE')",
    "import math\nv = [0, math.sin, math.cos][VALUE]",
    "import types\nv = types.MappingProxyType({'x': VALUE})",
    "import types\nv = types.ModuleType('made_here'); v.x = VALUE",
    "import numpy as np\nv = np.random.default_rng(VALUE)",
    "import numpy as np\nv = np.zeros(1, [0, 'i8', 'f8'][VALUE])",
    "import numpy as np\nv = np.ma.array([0, 0], mask=[True, VALUE == 1])",
    "import numba\nv = numba.njit(lambda: VALUE)",
    "import networkx\nv = networkx.path_graph(VALUE)",
    "import patrol_gym\nv = patrol_gym.random_scenario('line', 4, VALUE)",
    "def v(): pass\nv.x = VALUE",
    "v = bytearray([VALUE])",
    "v = slice(VALUE)",
    "v = VALUEj",
    "v = {'a', 'b', 'c', 'VALUE'}",
    "v = [0, [], ()][VALUE]",
]


def carried_digest(source, value):
    build = notebook(f"{source}\ndef build(scenario): return v", value)
    cloudpickle.dumps(build)  # as a benchmark does, which leaves traces on classes
    return as_entrant(build).digest


@pytest.mark.parametrize("source", CARRIERS)
def test_a_digest_changes_just_when_a_carried_value_does(source):
    first, same, other = (carried_digest(source, value) for value in (1, 1, 2))
    assert first == same != other


def test_a_digest_follows_a_networks_weights():
    pytest.importorskip("torch")
    source = "import torch\nv = torch.nn.Linear(1, 1, False)\nv.weight.data.fill_(VALUE)"
    first, same, other = (carried_digest(source, value) for value in (1, 1, 2))
    assert first == same != other


def test_a_digest_is_the_same_in_another_process():
    program = (
        f"import runpy; tests = runpy.run_path({__file__!r})\n"
        "for source in tests['CARRIERS']: print(tests['carried_digest'](source, 1))"
    )
    there = python(program, PYTHONHASHSEED="7", PYTHONPATH=os.pathsep.join(sys.path)).split()
    assert dict(zip(CARRIERS, there, strict=True)) == {s: carried_digest(s, 1) for s in CARRIERS}


@pytest.mark.parametrize(
    "importing",
    [
        "import own_tools.posts",
        "from own_tools import posts",
        "from own_tools.relay import POST",
        "def later():\n    from own_tools.posts import POST",
    ],
)
def test_a_digest_follows_the_users_modules_that_a_policy_imports(importing, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    tools, file = tmp_path / "own_tools", tmp_path / "own_policy.py"
    tools.mkdir()
    (tools / "relay.py").write_text("from .posts import POST")
    file.write_text(f"{importing}\ndef build(scenario): pass")
    typed = "def build(scenario):\n    " + importing.replace("\n", "\n    ")

    def digests(module, content):
        (tools / module).write_text(content)
        return {as_entrant(policy).digest for policy in (f"{file}:build", notebook(typed, 0))}

    try:
        before = digests("posts.py", "POST = 1")
        assert digests("unused.py", "POST = 2") == before
        assert digests("posts.py", "POST = 2").isdisjoint(before)
    finally:
        for name in [name for name in sys.modules if name.startswith("own_")]:
            del sys.modules[name]


def test_what_cannot_be_digested_is_never_reused_but_can_be_reported(tmp_path):
    class Sealed:
        """Can be sent to a worker, but not taken apart."""

        def __reduce_ex__(self, protocol):
            if protocol < cloudpickle.DEFAULT_PROTOCOL:
                raise TypeError("sealed")
            return int, ()

    sealed = Sealed()
    settings = {"policies": {"mine": lambda scenario: [sealed]}, "workers": 1}
    for stored_only in False, False, True:
        with pytest.warns(PatrolNotice) as notices:
            result = run_suite(ALONE, tmp_path, stored_only=stored_only, **settings)
        assert "never reused: TypeError: sealed" in str(notices[0].message)
        (run,) = result.runs
        assert (result.reused, run.stale) == (stored_only, stored_only)
        assert run.cost == evaluate("line-4", [0]).cost_rate
    assert len(files(tmp_path)) == 3, "the bound, and both runs"
