"""Running independent tasks on local cores or on a Dask cluster, through one interface.

``ProcessPoolExecutor`` is not used: it imports the user's script again, one killed process fails every
task, and its processes outlive a killed parent.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from queue import SimpleQueue
from typing import Any, TypeVar

from modelgen.errors import InputError, SimulatorError

Key = TypeVar("Key")
Value = TypeVar("Value")

_ATTEMPTS = 3
_WAITING_A_WORKER = 2
_CLUSTER_TIMEOUT = 30
_LOST = "the cluster was lost; the same command goes on from the last finished die"


@dataclass(frozen=True)
class Workers:
    """Somewhere to send tasks. A task whose worker is killed is run again."""

    submit: Callable[[Callable[[], Any]], Future[Any]]
    count: Callable[[], int]

    def run(
        self, tasks: Iterable[tuple[Key, Callable[[], Value]]]
    ) -> Iterator[tuple[Key, Value | Exception]]:
        """Each task's result or exception, as it comes. Only a few tasks are drawn ahead of the workers."""
        waiting, running = iter(tasks), dict[Future[Any], Key]()
        while True:
            room = max(_WAITING_A_WORKER * max(self.count(), 1) - len(running), 0)
            running |= {self.submit(task): key for key, task in islice(waiting, room)}
            if not running:
                return
            done = wait(running, return_when=FIRST_COMPLETED).done
            for future in [future for future in running if future in done]:
                if future.cancelled():
                    raise SimulatorError(_LOST)
                error = future.exception()
                yield running.pop(future), error if isinstance(error, Exception) else future.result()


@contextmanager
def local_workers(count: int) -> Iterator[Workers]:
    """Up to ``count`` Python processes, each started when it is first needed."""
    processes = _Processes()
    threads = ThreadPoolExecutor(count)
    try:
        yield Workers(lambda task: threads.submit(processes.call, task), lambda: count)
    finally:
        processes.close()
        threads.shutdown(cancel_futures=True)


@contextmanager
def cluster_workers(address: str, probe: Callable[[], str]) -> Iterator[Workers]:
    """The workers of a Dask scheduler. ``probe`` must give the same answer on each as it does here."""
    try:
        from distributed import Client
        from distributed.comm.addressing import get_address_host_port
    except ImportError as error:
        hint = "needs Dask; install modelgen's 'cluster' extra, or: pip install distributed"
        raise InputError(hint, "--scheduler") from error
    try:
        get_address_host_port(address)  # A Client that is given a malformed address hangs on closing.
        client = Client(address, timeout=_CLUSTER_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address} ({error})", "--scheduler") from error

    def ask(question: Callable[..., Value], *arguments: object) -> Value:
        try:
            return question(*arguments)
        except Exception as error:  # Dask has no one class for a lost scheduler.
            raise SimulatorError(f"{_LOST} ({error})") from error

    with client:
        try:
            client.wait_for_workers(1, timeout=_CLUSTER_TIMEOUT)
        except TimeoutError as error:
            raise SimulatorError(f"the Dask scheduler at {address} has no workers") from error
        for worker, answer in client.run(probe, on_error="return").items():
            if answer != probe():
                raise SimulatorError(f"the Dask worker {worker} should have {probe()}, but gives {answer!r}")
        yield Workers(
            partial(ask, client.get_executor(pure=False).submit), lambda: sum(ask(client.nthreads).values())
        )


class _Processes:
    """One process for each thread that calls."""

    def __init__(self) -> None:
        self._by_thread: dict[int, subprocess.Popen[bytes]] = {}
        self._lock = threading.Lock()
        self._closed = False

    def call(self, task: Callable[[], Value]) -> Value:
        for _ in range(_ATTEMPTS):
            process = self._own()
            assert process.stdin and process.stdout
            try:
                pickle.dump(pickle.dumps(task), process.stdin)
                process.stdin.flush()
                answer: Value | Exception = pickle.load(process.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                _stop(process)
                continue
            if isinstance(answer, Exception):
                raise answer
            return answer
        raise SimulatorError(f"its process was killed {_ATTEMPTS} times")

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for process in self._by_thread.values():
            _stop(process)

    def _own(self) -> subprocess.Popen[bytes]:
        thread = threading.get_ident()
        with self._lock:
            if self._closed:
                raise SimulatorError("the run was stopped")
            if thread not in self._by_thread or self._by_thread[thread].poll() is not None:
                search_path = [str(Path(__file__).parents[1]), *filter(None, sys.path)]
                self._by_thread[thread] = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ
                    | {"PYTHONPATH": os.pathsep.join(search_path), "OPENBLAS_NUM_THREADS": "1"},
                    start_new_session=True,  # Ctrl-C is for the parent, which then stops these.
                )
            return self._by_thread[thread]


def _stop(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()
    for pipe in filter(None, (process.stdin, process.stdout)):
        with suppress(OSError):
            pipe.close()


def _serve() -> None:
    """Run the tasks that come on standard input. When that closes the parent is gone: leave at once."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    tasks = SimpleQueue[bytes]()

    def listen() -> None:
        with suppress(EOFError, pickle.UnpicklingError):
            while True:
                tasks.put(pickle.load(sys.stdin.buffer))
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        try:
            answer = pickle.loads(tasks.get())()
        except Exception as error:  # noqa: BLE001  It is raised again in the parent.
            answer = error
        pickle.dump(answer, answers)
        answers.flush()


if __name__ == "__main__":
    _serve()
