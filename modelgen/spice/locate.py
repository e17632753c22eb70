"""Finding ngspice's shared library."""

import ctypes.util
import os
from functools import cache
from pathlib import Path

from modelgen.errors import SimulatorError

INSTALL_HINT = (
    "install it with 'sudo apt-get install ngspice libngspice0' (Debian, Ubuntu) or "
    "'brew install ngspice libngspice' (macOS), or set NGSPICE_LIBRARY_PATH to the library file"
)
OSDI_HINT = (
    "Verilog-A models need an ngspice built with OSDI, such as that of Debian 12's backports; "
    "NGSPICE_LIBRARY_PATH can name its libngspice"
)
_HOMEBREW = ("/opt/homebrew/lib", "/usr/local/lib", "/home/linuxbrew/.linuxbrew/lib")


def find_library() -> str:
    """A name or path of libngspice that ``dlopen`` takes."""
    chosen = os.environ.get("NGSPICE_LIBRARY_PATH")
    if chosen and os.sep in chosen:
        if not Path(chosen).is_file():
            raise SimulatorError(f"ngspice's shared library is not at {chosen}; {INSTALL_HINT}")
        return str(Path(chosen).resolve())
    found = chosen or _search()
    if not found:
        raise SimulatorError(f"ngspice's shared library was not found; {INSTALL_HINT}")
    return found


@cache
def _search() -> str | None:
    # PySpice asks for libngspice.so, which Debian ships only in the -dev package.
    names = ("libngspice.dylib", "libngspice.so.0")
    files = (Path(folder, name) for folder in _HOMEBREW for name in names)
    return ctypes.util.find_library("ngspice") or next((str(f) for f in files if f.is_file()), None)
