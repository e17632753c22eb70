"""Using a fitted library in one's own PySpice circuits."""

import logging
import re
from pathlib import Path
from typing import Any

from PySpice.Spice.NgSpice.Shared import NgSpiceShared, ffi

from modelgen.errors import InputError, SimulatorError
from modelgen.library.writer import section_text
from modelgen.paths import PathLike
from modelgen.readers.text import read_text
from modelgen.spice.engine import is_fatal
from modelgen.spice.locate import INSTALL_HINT, find_library

_BEGIN, _END = "* modelgen library begins\n", "* modelgen library ends\n"


def add_library(circuit: Any, library: PathLike, corner: str = "tt") -> None:
    """Give a PySpice ``Circuit`` the devices of one section, and make ``circuit.simulator()`` work.

    Parameters
    ----------
    circuit
        A second call on it replaces the first, so one circuit can be taken through all corners.
    library
        A ``model.lib`` that modelgen wrote, or its folder.
    corner
        The section.

    Examples
    --------
    >>> from PySpice.Spice.Netlist import Circuit
    >>> circuit = Circuit("inverter")
    >>> api.add_library(circuit, "out/demo", "tt")
    """
    path = Path(library, "model.lib") if Path(library).is_dir() else Path(library)
    text = read_text(path)
    devices = section_text(text, corner.strip()) or section_text(text.lower(), corner.strip().lower())
    if not devices:
        known = ", ".join(re.findall(r"^\.lib (\S+)$", text, re.MULTILINE)) or "none"
        raise InputError(f"has no section {corner!r}; its sections are {known}", path)
    _install_simulator()
    # The text itself goes in: ngspice's .lib line cannot take every path, such as one with a space.
    before, _, rest = circuit.raw_spice.partition(_BEGIN)
    circuit.raw_spice = f"{_BEGIN}{devices}\n{_END}{before}{rest.partition(_END)[2]}"


class _Tolerant(NgSpiceShared):  # type: ignore[misc]
    """PySpice's instance, but failing only on messages that mean failure."""

    @staticmethod
    def _send_char(message: Any, ngspice_id: int, handle: Any) -> int:
        self = ffi.from_handle(handle)
        line = ffi.string(message).decode(errors="replace")
        stream, _, content = line.partition(" ")
        (self._stderr if stream == "stderr" else self._stdout).append(content)
        if is_fatal(content.strip()):
            self._error_in_stdout = True  # Both loading and running look at this flag.
            self._logger.error(content)
        elif stream == "stderr":
            self._logger.log(logging.WARNING if content.startswith("Warning") else logging.INFO, content)
        return int(self.send_char(line, ngspice_id))


def _install_simulator() -> None:
    """Become the instance that PySpice uses, unless the user has already started one."""
    if 0 in NgSpiceShared._instances:
        return
    _Tolerant.LIBRARY_PATH = find_library().replace("{", "{{").replace("}", "}}")

    def known(record: logging.LogRecord) -> bool:
        return not record.getMessage().startswith("Unsupported Ngspice version")

    NgSpiceShared._logger.addFilter(known)
    try:
        _Tolerant.new_instance()
    except OSError as error:
        raise SimulatorError(f"ngspice could not be started ({error}); {INSTALL_HINT}") from error
