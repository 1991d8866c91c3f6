"""A process that makes runs one at a time, here or beside a Dask worker.

`multiprocessing`'s pools will not do: one crash breaks every pending run, a killed parent leaves
its workers behind, and a notebook's functions cannot be sent to them. This process reads jobs
from a pipe, and dies the moment that the pipe closes, as it does however the parent ends.
"""

from __future__ import annotations

import json
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import traceback
from contextlib import suppress
from typing import IO, Any

from patrol_baselines.bench.jobs import Job, Outcome
from patrol_gym.errors import PatrolError

# One thread each: workers fill the cores, and a sum's rounding must not depend on the machine.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_START = "from patrol_baselines.bench.worker import serve; serve()"


def pack(value: Any) -> bytes:
    """A job or an entrant as bytes, with the import path that unpacking it may need."""
    import cloudpickle

    return pickle.dumps((_import_path(), cloudpickle.dumps(value)))


def _import_path() -> list[str]:
    return [os.path.abspath(folder) for folder in sys.path]


class Worker:
    """The parent's end. The process starts with the first job, and again after a crash."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        self._closed = False

    def run(self, packed: bytes, timeout: float | None) -> dict[str, Any]:
        """The fields of a packed job's `Outcome`. A crash or a timeout is one more outcome."""
        process = self._started()
        assert process.stdin is not None and process.stdout is not None
        late = threading.Event()

        def stop() -> None:
            late.set()
            _kill(process)

        timer = threading.Timer(min(timeout or 0, threading.TIMEOUT_MAX), stop)
        timer.daemon = True
        reply = b""
        with suppress(OSError, ValueError):  # the pipes close when the process ends
            pickle.dump(packed, process.stdin)
            process.stdin.flush()
            # The clock starts once the process is ready: compiling is no fault of the method.
            if process.stdout.readline():
                if timeout is not None:
                    timer.start()
                reply = process.stdout.readline()
        timer.cancel()
        finished = reply.endswith(b"\n")
        if late.is_set() or not finished:
            self._reap(process)
        if finished:
            return dict(json.loads(reply))
        if late.is_set():
            return {"error": f"stopped at the timeout of {timeout:g} s"}
        return {"error": f"the worker process died ({_cause(process.returncode)})"}

    def close(self) -> None:
        """End the process for good, in the middle of a run if need be. Any thread may call it."""
        with self._lock:
            self._closed, process = True, self._process
        if process is not None:
            self._reap(process)

    def _started(self) -> subprocess.Popen[bytes]:
        if self._process is not None and self._process.poll() is not None:
            self._reap(self._process)
        with self._lock:
            if self._closed:
                raise RuntimeError("the benchmark has ended")
            if self._process is None:
                path = {"PYTHONPATH": os.pathsep.join(_import_path())}
                # A session of its own: Ctrl-C is for the parent, and one kill ends its children.
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-c", _START],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | _ONE_THREAD | path,
                    start_new_session=True,
                )
            return self._process

    def _reap(self, process: subprocess.Popen[bytes]) -> None:
        with self._lock:
            if self._process is not process:
                return
            self._process = None
            _kill(process)
            process.wait()
        for pipe in process.stdin, process.stdout:
            with suppress(OSError):
                pipe.close()  # type: ignore[union-attr]


def _kill(process: subprocess.Popen[bytes]) -> None:
    with suppress(OSError):
        if process.returncode is None and sys.platform != "win32":
            os.killpg(process.pid, signal.SIGKILL)
        process.kill()


def _cause(status: int | None) -> str:
    with suppress(ValueError):
        name = signal.Signals(-(status or 0)).name
        return f"{name}, perhaps for lack of memory" if name == "SIGKILL" else name
    return f"exit status {status}"


def serve() -> None:
    """The worker's end: answer each job with an empty line, and then its outcome as JSON."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # A policy that prints or reads must not touch the pipes, nor may a fork hold one open.
    nothing = os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, 0)
    os.dup2(2, 1)
    if sys.platform != "win32":
        os.register_at_fork(after_in_child=lambda: os.dup2(nothing, replies.fileno()))
    jobs: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, jobs), daemon=True).start()
    from patrol_baselines.bench.scoring import perform, versions, warm_up

    with suppress(BrokenPipeError):
        while True:
            path, pickled = pickle.loads(jobs.get())
            sys.path += [folder for folder in path if folder not in sys.path]
            try:
                try:
                    job: Job = pickle.loads(pickled)
                    warm_up(job)
                finally:
                    replies.write(b"\n")
                    replies.flush()
                outcome = perform(job)
            except (Exception, SystemExit) as error:
                kind = "" if isinstance(error, PatrolError) else f"{type(error).__name__}: "
                trace = traceback.format_exc()
                outcome = Outcome(error=f"{kind}{error}", traceback=trace, versions=versions())
            sys.stdout.flush()
            replies.write(json.dumps(outcome.model_dump()).encode() + b"\n")
            replies.flush()
    _die()


def _listen(requests: IO[bytes], jobs: queue.SimpleQueue[bytes]) -> None:
    """Kernels release the interpreter lock, so this thread sees the pipe close during a run."""
    try:
        while True:
            jobs.put(pickle.load(requests))
    finally:
        _die()


def _die() -> None:
    if sys.platform != "win32" and os.getpgrp() == os.getpid():
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(1)
