"""`patrol bench`: its output, and the same costs locally, after a kill, and on Dask."""

import csv
import json
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress

import pytest
from typer.testing import CliRunner

from cases import DATA
from patrol_cli.main import app
from patrol_gym import evaluate

POLICIES = DATA / "bench/example_policies.py"
GATED = f"gated={POLICIES}:gated"


def bench(*arguments):
    return CliRunner().invoke(app, ["bench", *map(str, arguments)])


def results(*arguments):
    done = bench(*arguments, "--json")
    assert done.exit_code == 0, done.stderr
    return json.loads(done.stdout)


def costs(found):
    keys = ("group", "scenario", "method", "seed", "cost", "lower_bound")
    return [[run[key] for key in keys] for run in found["runs"]]


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return found


@pytest.fixture
def start():
    """Starts Python processes, and kills those that outlive the test."""
    with ExitStack() as stack:

        def started(*arguments, **options):
            command = [sys.executable, "-m", *map(str, arguments)]
            if sys.platform != "win32":  # a shell's background job inherits a deafness to Ctrl-C
                options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
            process = stack.enter_context(subprocess.Popen(command, text=True, **options))
            stack.callback(process.kill)
            return process

        yield started


def gated_suite(folder, policy=GATED):
    """The sample suite, with a method in the middle that waits at a gate in `folder`."""
    content = json.loads((DATA / "bench/suite-v1.json").read_text())
    gated = {"method": "gated", "options": {"gate": str(folder)}, "label": "gated"}
    content["groups"][0]["methods"].append(gated)
    (folder / "suite.json").write_text(json.dumps(content))
    return [folder / "suite.json", "--data", DATA / "bench", "--policy", policy, "--out", folder]


def at_gate(folder):
    """The worker process that has reached the gate."""
    psutil = pytest.importorskip("psutil")
    return psutil.Process(int(wait_for(lambda: list(folder.glob("*.pid")))[0].stem))


def ended(process):
    with suppress(pytest.importorskip("psutil").NoSuchProcess):
        return process.status() == "zombie"
    return True


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    """The arguments and the results of the gated suite, run locally with its gate open."""
    folder = tmp_path_factory.mktemp("undisturbed")
    (folder / "open").touch()
    arguments = gated_suite(folder)
    return arguments, results(*arguments, "--workers", 1)


def test_the_table_says_what_each_gap_is_measured_against(undisturbed):
    done = bench(*undisturbed[0])
    assert "perfect: 6 scenarios, gaps to the optimum" in done.stdout
    assert "imperfect: 2 scenarios, gaps to a lower bound" in done.stdout
    assert "26 runs, 26 reused" in done.stderr


def test_the_csv_and_the_plot_hold_the_summary(undisturbed, tmp_path):
    arguments, found = undisturbed
    results(*arguments, "--csv", tmp_path / "s.csv", "--plot", tmp_path / "s.svg")
    with open(tmp_path / "s.csv", encoding="utf-8-sig") as sheet:
        rows = [(row["method"], float(row["mean_gap"])) for row in csv.DictReader(sheet)]
    assert rows == [(row["method"], row["mean_gap"]) for row in found["summary"]]
    assert "shallow" in (tmp_path / "s.svg").read_text()


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize(("name", "status"), [("SIGKILL", -9), ("SIGINT", 130)])
def test_a_killed_benchmark_leaves_no_worker_and_resumes(
    name, status, undisturbed, tmp_path, start
):
    arguments = gated_suite(tmp_path)
    running = start("patrol_cli", "bench", *arguments, "--workers", 1)
    worker = at_gate(tmp_path)
    # Before the gate come six bounds, twelve runs of heuristics and two of the gated method.
    wait_for(lambda: len(list(tmp_path.glob("runs/[!.]*"))) == 20)
    running.send_signal(getattr(signal, name))
    assert running.wait() == status
    wait_for(lambda: ended(worker))
    (tmp_path / "open").touch()
    resumed = results(*arguments, "--workers", 2)
    assert resumed["reused"] == 14
    assert costs(resumed) == costs(undisturbed[1])


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere a worker must end itself")
def test_a_seized_worker_ends_with_a_killed_client_that_has_forked(tmp_path, start):
    (tmp_path / "forking.py").write_text(
        "import os, signal, sys\n"
        "from patrol_cli.main import main\n"
        "def fork(*_):\n"
        "    if os.fork() == 0:\n"
        "        print('forked', flush=True)\n"
        "        sys.stdin.read()\n"
        "        os._exit(0)\n"
        "signal.signal(signal.SIGUSR1, fork)\n"
        "main()\n"
    )
    arguments = gated_suite(tmp_path, f"gated={POLICIES}:seizing")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "cwd": tmp_path}
    running = start("forking", "bench", *arguments, "--only", "gated", "--workers", 1, **pipes)
    worker = at_gate(tmp_path)
    running.send_signal(signal.SIGUSR1)
    assert running.stdout.readline() == "forked\n"
    running.terminate()
    wait_for(lambda: ended(worker))


@pytest.fixture
def cluster(start, tmp_path, monkeypatch):
    """A real scheduler and two workers, on loopback alone: the address and the processes."""
    pytest.importorskip("distributed")
    monkeypatch.setenv("DASK_TEMPORARY_DIRECTORY", str(tmp_path))
    file = tmp_path / "scheduler.json"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    local += ["--scheduler-file", file]
    scheduler = start("distributed.cli.dask_scheduler", *local, "--port", 0)
    alone = ["--nthreads", 1, "--no-nanny"]
    workers = [start("distributed.cli.dask_worker", *local, *alone) for _ in range(2)]
    wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
    return json.loads(file.read_text())["address"], scheduler, workers


def test_dask_gives_the_same_costs_with_a_worker_killed_midway(
    undisturbed, cluster, tmp_path, start
):
    address, scheduler, workers = cluster
    arguments = [*gated_suite(tmp_path), "--scheduler", address, "--json"]
    running = start("patrol_cli", "bench", *arguments, stdout=subprocess.PIPE)
    busy = at_gate(tmp_path)
    for process in scheduler, *workers:
        sockets = type(busy)(process.pid).net_connections()
        assert {socket.laddr.ip for socket in sockets if socket.status == "LISTEN"} <= {"127.0.0.1"}
    (victim,) = (worker for worker in workers if worker.pid == busy.ppid())
    victim.kill()
    wait_for(lambda: ended(busy))
    (tmp_path / "open").touch()
    assert costs(json.loads(running.communicate()[0])) == costs(undisturbed[1])
    assert running.returncode == 0
    for file in tmp_path.glob("*.pid"):
        with suppress(pytest.importorskip("psutil").NoSuchProcess):
            assert ended(type(busy)(int(file.stem)))


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_a_lost_client_leaves_no_process_on_the_cluster(undisturbed, cluster, tmp_path, start):
    address, _, workers = cluster
    arguments = [*gated_suite(tmp_path), "--only", "gated", "--scheduler", address]
    for ending in signal.SIGTERM, signal.SIGKILL:
        running = start("patrol_cli", "bench", *arguments)
        busy = at_gate(tmp_path)
        hosts = [type(busy)(worker.pid) for worker in workers]
        running.send_signal(ending)
        wait_for(lambda hosts=hosts: all(ended(run) for host in hosts for run in host.children()))
        for file in tmp_path.glob("*.pid"):
            file.unlink()
    (tmp_path / "open").touch()
    assert costs(results(*arguments)) == [run for run in costs(undisturbed[1]) if run[2] == "gated"]


def test_a_cluster_without_this_code_fails_the_runs_and_lives(cluster, tmp_path):
    address, _, workers = cluster
    with pytest.importorskip("distributed").Client(address, set_as_default=False) as client:
        client.wait_for_workers(len(workers))
        client.run(exec, "import sys; sys.modules['patrol_baselines.bench.cluster_tasks'] = None")
    done = bench(*gated_suite(tmp_path), "--only", "tour", "--scheduler", address)
    assert done.exit_code == 1
    assert "install this patrol-gym on the worker" in done.stdout
    assert [worker.poll() for worker in workers] == [None, None]


def test_the_learned_methods_plug_in_and_repeat_their_costs(tmp_path):
    pytest.importorskip("sb3_contrib")
    ppo = {"method": "ppo", "options": {"steps": 2048}, "seeds": [3]}
    # The same training under another key, made second by the same process.
    methods = [ppo, ppo | {"options": {"steps": 2048, "time_limit": None}, "label": "again"}]
    group = {"name": "g", "scenarios": ["hexagon-5"], "methods": methods}
    (tmp_path / "s.json").write_text(json.dumps({"groups": [group]}))
    arguments = [tmp_path / "s.json", "--out", tmp_path, "--policy", "pretrained", "--workers", 1]
    first = results(*arguments)
    assert [(run["method"], run["seed"]) for run in first["runs"]] == [
        ("ppo steps=2048", 3),
        ("again", 3),
        ("pretrained", None),
    ]
    assert "torch" in first["versions"]
    assert first["runs"][0]["cost"] == first["runs"][1]["cost"]


def test_a_failed_run_gives_status_1_after_the_results(tmp_path):
    methods = [{"method": "faulty", "options": {"fault": "raise"}}, "tour"]
    group = {"name": "g", "scenarios": ["line-3"], "methods": methods}
    (tmp_path / "s.json").write_text(json.dumps({"groups": [group]}))
    policy = f"faulty={POLICIES}:faulty"
    done = bench(tmp_path / "s.json", "--out", tmp_path, "--policy", policy, "--workers", 1)
    assert done.exit_code == 1
    assert "out of ideas" in done.stdout
    assert "tour" in done.stdout


def test_a_summary_that_cannot_be_saved_gives_status_2_after_the_table(undisturbed, tmp_path):
    arguments, _ = undisturbed
    shutil.copytree(arguments[-1] / "runs", tmp_path / "runs")
    (tmp_path / "summary.csv").mkdir()
    done = bench(*arguments[:-1], tmp_path)
    assert done.exit_code == 2
    assert "perfect: 6 scenarios" in done.stdout
    assert "a summary was not saved" in done.stderr


def test_stored_only_prints_a_folder_of_release_0_1_0():
    folder = DATA / "bench/folder-v1"
    policy = f"mine={POLICIES}:stay"
    found = results(folder / "suite.json", "--out", folder, "--policy", policy, "--stored-only")
    assert costs(found) == costs(json.loads((folder / "results.json").read_text()))


@pytest.mark.parametrize(
    "importing", ["from baselines.posts import POST", "from .neighbour import POST"]
)
def test_a_policys_file_imports_the_users_own_packages(importing, tmp_path):
    group = {"name": "g", "scenarios": ["line-3"], "methods": []}
    project = {
        "s.json": json.dumps({"groups": [group]}),
        "baselines/posts.py": "POST = 2",
        "agents/neighbour.py": "from baselines.posts import POST",
        "agents/mine.py": f"{importing}\ndef build(scenario):\n    return [POST]",
    }
    for name, content in project.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(content)
    # Like the `patrol` command, -P leaves the current folder off the import path.
    command = [sys.executable, "-P", "-m", "patrol_cli", "bench", "s.json", "--workers", "1"]
    command += ["--json", "--policy", "mine=agents/mine.py:build"]
    (run,) = json.loads(subprocess.check_output(command, cwd=tmp_path))["runs"]
    assert run["cost"] == evaluate("line-3", [2]).cost_rate


def test_the_list_names_the_shipped_suites():
    assert {"quick", "learned", "depth", "rounds"} <= {row["name"] for row in results("--list")}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["quik"], "did you mean 'quick'"),
        (["rounds", "--policy", "mine"], "write NAME=MODULE:FUNCTION"),
        (["rounds", "--policy", "mine=gone.py:build"], "gone.py: there is no such file"),
        (["rounds", "--plot", "gaps.bmp"], "must end in .png or .svg"),
        (["rounds", "--data", "gone"], "no such folder"),
        (["rounds", "--scheduler", " "], "a scheduler's address is like"),
        (["rounds", "--out", DATA / "cases.jsonl"], "cannot store runs there"),
    ],
)
def test_bad_input_exits_2_with_one_message(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = bench(*arguments)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr


def test_best_known_makes_the_file_that_bench_reads(tmp_path):
    (tmp_path / "s.json").write_text(
        json.dumps({"groups": [{"name": "g", "scenarios": ["line-4"]}]})
    )
    suite, file = tmp_path / "s.json", tmp_path / "best.json"
    made = CliRunner().invoke(app, ["best-known", str(suite), str(file), "--patrollers", "2"])
    assert "Mean certified share: 100.00%" in made.stdout
    options = ["--best-known", file, "--patrollers", 2, "--out", tmp_path, "--workers", 1]
    found = results(suite, "--policy", "exact", "--policy", "miph", *options)
    (run,) = found["runs"]
    assert (run["patrollers"], run["share_of_best"]) == (2, pytest.approx(1))
    assert "miph is for one patroller" in found["left_out"][0]
