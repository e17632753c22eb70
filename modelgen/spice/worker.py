"""A simulator process: ``python -m modelgen.spice.worker LIBRARY FD PARENT SCRATCH [OSDI...]``."""

import os
import shutil
import sys
import threading
import time
from collections.abc import Sequence
from multiprocessing.connection import Connection
from pathlib import Path

from modelgen.errors import InputError
from modelgen.spice.engine import Engine
from modelgen.spice.job import Failure

_CHECK_LOGS = ("b3v33check.log", "bsim4.out")


def serve(library: str, pipe: Connection, osdi: Sequence[str] = ()) -> None:
    """Send ngspice's version, then answer jobs until the pool closes the pipe."""
    for name in _CHECK_LOGS:  # BSIM rewrites its log for every size in every analysis.
        Path(name).symlink_to(os.devnull)
    # ngspice reads the user's own .spiceinit unless the working folder has one.
    Path(".spiceinit").write_text("* no settings\n")
    try:
        engine = Engine(library, osdi)
    except OSError as error:
        pipe.send(Failure(str(error)))
        return
    except InputError as error:
        pipe.send((error.cause, error.file))
        return
    pipe.send(engine.version)
    while True:
        pipe.send(engine.execute(pipe.recv()))


def _leave() -> None:
    shutil.rmtree(_scratch, ignore_errors=True)
    os._exit(0)


def _leave_with(parent: int) -> None:
    """Stop when the parent is killed, even while ngspice spins."""
    while os.getppid() == parent:
        time.sleep(0.5)
    _leave()


if __name__ == "__main__":
    _library, _descriptor, _parent, _scratch, *_osdi = sys.argv[1:]
    os.chdir(_scratch)
    threading.Thread(target=_leave_with, args=(int(_parent),), daemon=True).start()
    try:
        serve(_library, Connection(int(_descriptor)), _osdi)
    except (EOFError, ConnectionError):
        _leave()
