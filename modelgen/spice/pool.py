"""Simulator processes that can crash, hang or be killed without taking the run with them.

The general-purpose pools do not fit: a job should go to the worker that already holds its circuit, a
worker killed from outside must not break a shared queue, and starting one must not import the user's
script again, or fail inside another pool's worker.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from multiprocessing import Pipe
from multiprocessing.connection import wait
from pathlib import Path
from typing import Self

import psutil

import modelgen
from modelgen.errors import InputError, SimulatorError
from modelgen.library.bench_text import for_circuit
from modelgen.spice.job import Failure, Job, Output
from modelgen.spice.locate import INSTALL_HINT, find_library

_START_TIMEOUT = 120.0
_ATTEMPTS = 2
"""A job that may have failed through no fault of its own is run once more, from a fresh circuit."""
_ALLOWED_GROWTH = 48 << 20
"""ngspice leaks a little with each circuit loaded; a worker that has grown by this much is replaced."""
_JOBS_BETWEEN_MEMORY_CHECKS = 50
_MOST_DEFAULT_WORKERS = 16


class _Worker:
    """One process, and the job it is running."""

    def __init__(self, library: str, osdi: Sequence[str]) -> None:
        self.scratch = tempfile.mkdtemp(prefix="modelgen-")
        self.pipe, theirs = Pipe()
        search_path = [str(Path(modelgen.__file__).parents[1]), *filter(None, sys.path)]
        arguments = [library, str(theirs.fileno()), str(os.getpid()), self.scratch, *osdi]
        self.process = subprocess.Popen(
            [sys.executable, "-m", "modelgen.spice.worker", *arguments],
            cwd=self.scratch,
            env=os.environ
            | {"PYTHONPATH": os.pathsep.join(search_path), "SPICE_USERINIT_DIR": self.scratch}
            | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
            pass_fds=[theirs.fileno()],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            process_group=0,  # Ctrl-C goes to the parent, which stops the workers.
        )
        theirs.close()
        self.version: str | None = None
        self.circuit: str | None = None
        self.index: int | None = None
        self.deadline = time.monotonic() + _START_TIMEOUT
        self._finished = 0
        self._first_size = 0

    @property
    def idle(self) -> bool:
        return self.version is not None and self.index is None

    def has_grown(self) -> bool:
        """Count a finished job, and say whether the process should make way for a fresh one."""
        self._finished += 1
        if self._finished % _JOBS_BETWEEN_MEMORY_CHECKS != 1:
            return False
        try:
            size = psutil.Process(self.process.pid).memory_info().rss
        except psutil.Error:
            return True
        self._first_size = self._first_size or size
        return bool(size > self._first_size + _ALLOWED_GROWTH)

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()
        self.pipe.close()
        shutil.rmtree(self.scratch, ignore_errors=True)


class Pool:
    """Runs jobs on ``workers`` ngspice processes. Results do not depend on how many there are.

    ``osdi`` are compiled Verilog-A models for each to load. Nothing in a job can make a process load code.
    """

    def __init__(self, workers: int | None = None, osdi: Sequence[Path] = ()) -> None:
        if workers is not None and workers < 1:
            raise InputError(f"--jobs must be at least 1, not {workers}")
        self._library = find_library()
        self._osdi = [str(file.resolve()) for file in osdi]
        self._workers = [_Worker(self._library, self._osdi) for _ in range(workers or default_workers())]
        self._version: str | None = None
        self._failed_starts = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        while self._workers:
            self._workers.pop().stop()

    @property
    def pids(self) -> list[int]:
        return [worker.process.pid for worker in self._workers]

    @property
    def version(self) -> str:
        """ngspice's version."""
        while self._version is None:
            self._collect()
        return self._version

    def require(self, jobs: Sequence[Job], what: str = "the circuit") -> list[Output]:
        """Like ``run``, for jobs that the caller cannot do without."""
        outputs = []
        for result in self._run(jobs, until_failure=True):
            if isinstance(result, Failure):
                raise SimulatorError(f"ngspice could not simulate {what}: {result.reason}")
            outputs.append(result)
        return outputs

    def run(self, jobs: Sequence[Job]) -> list[Output | Failure]:
        """One result a job, in order."""
        return self._run(jobs, until_failure=False)

    def _run(self, jobs: Sequence[Job], until_failure: bool) -> list[Output | Failure]:
        """A model that does not converge may spin for a minute a job, so a failure can end the run."""
        jobs = [replace(job, library=for_circuit(job.library, job.circuit)) for job in jobs]
        waiting: dict[str, deque[int]] = {}
        for index, job in enumerate(jobs):
            waiting.setdefault(job.circuit, deque()).append(index)
        results: dict[int, Output | Failure] = {}
        attempts = [0] * len(jobs)
        wanted = len(jobs)
        try:
            while len(results) < wanted:
                self._dispatch(jobs, waiting)
                for index, result in self._collect():
                    if index >= wanted:
                        continue
                    attempts[index] += 1
                    doubtful = result is None or (isinstance(result, Failure) and result.reused)
                    if doubtful and attempts[index] < _ATTEMPTS:
                        jobs[index] = replace(jobs[index], fresh=True)
                        waiting.setdefault(jobs[index].circuit, deque()).append(index)
                    else:
                        results[index] = result or Failure("ngspice crashed")
                        if until_failure and isinstance(results[index], Failure):
                            wanted = index + 1
                            results = {k: earlier for k, earlier in results.items() if k < wanted}
                            left = {c: deque(k for k in own if k < wanted) for c, own in waiting.items()}
                            waiting = {circuit: own for circuit, own in left.items() if own}
        finally:
            # After an interruption, an answer still on its way must not be taken for the next run's.
            for worker in [w for w in self._workers if w.index is not None]:
                self._replace(worker)
        return [results[index] for index in range(wanted)]

    def _dispatch(self, jobs: Sequence[Job], waiting: dict[str, deque[int]]) -> None:
        for worker in sorted(self._workers, key=lambda w: w.circuit not in waiting):
            if not worker.idle or not waiting:
                continue
            if worker.circuit is None or worker.circuit not in waiting:
                held = {other.circuit for other in self._workers}
                worker.circuit = min(waiting, key=lambda c: (c in held, -len(waiting[c])))
            worker.index = waiting[worker.circuit].popleft()
            if not waiting[worker.circuit]:
                del waiting[worker.circuit]
            worker.deadline = time.monotonic() + jobs[worker.index].timeout
            try:
                worker.pipe.send(jobs[worker.index])
            except OSError:
                worker.process.kill()  # _collect finds the closed pipe.

    def _collect(self) -> list[tuple[int, Output | Failure | None]]:
        """Wait for some workers to answer. None stands for a worker that died."""
        busy = [worker for worker in self._workers if not worker.idle]
        ready = wait([w.pipe for w in busy], max(min(w.deadline for w in busy) - time.monotonic(), 0))
        answers: list[tuple[int, Output | Failure | None]] = []
        for worker in busy:
            if worker.pipe in ready:
                try:
                    answer = worker.pipe.recv()
                except (EOFError, OSError):
                    answer = None
            elif time.monotonic() >= worker.deadline:
                answer = Failure("ngspice did not finish in time")
            else:
                continue
            if worker.index is None:
                self._greet(worker, answer)
                continue
            answers.append((worker.index, answer))
            worker.index = None
            sound = isinstance(answer, Output) or (isinstance(answer, Failure) and answer.orderly)
            if not sound or worker.has_grown():
                self._replace(worker)
        return answers

    def _greet(self, worker: _Worker, answer: str | tuple[str, str] | Failure | None) -> None:
        if isinstance(answer, tuple):
            self._replace(worker)
            raise InputError(*answer)
        if isinstance(answer, str):
            worker.version = self._version = answer
            self._failed_starts = 0
            return
        self._failed_starts += 1
        if answer is not None or self._failed_starts > _ATTEMPTS * len(self._workers):
            reason = answer.reason if answer else "its process stopped"
            raise SimulatorError(f"ngspice could not be started ({reason}); {INSTALL_HINT}")
        self._replace(worker)

    def _replace(self, worker: _Worker) -> None:
        worker.stop()
        self._workers[self._workers.index(worker)] = _Worker(self._library, self._osdi)


def default_workers() -> int:
    """One worker a core that this process may use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MOST_DEFAULT_WORKERS)
