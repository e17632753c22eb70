"""One libngspice instance, through PySpice. It holds global state, so only workers make one."""

import logging
import re
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PySpice.Spice.NgSpice.Shared import NgSpiceShared, ffi

from modelgen.errors import InputError
from modelgen.spice.job import Analysis, Failure, Job, Output
from modelgen.spice.locate import OSDI_HINT

_FATAL = re.compile(
    r"^(fatal|error)|\berror[: ]|simulation\(s\) aborted|simulation interrupted|timestep too small"
    r"|circuit not parsed|no circuit loaded|cannot recover",
    re.IGNORECASE,
)
_RECOVERABLE = re.compile(r"^(warning|note|circuit:)|(gmin|source) stepping|transient op", re.IGNORECASE)
_MODEL = re.compile(r"^\.model ([\w.]+) .*(?:\n\+.*)*", re.MULTILINE)
_ASSIGNMENT = re.compile(
    r"\b(?!(?:level|version|tnom|\w+mod|binunit|[lw]m(?:in|ax))=)(\w+)=([-+.\de]+)(?=\s|$)"
)
_SUBCIRCUIT = re.compile(r"^\.subckt .*?^\.ends", re.MULTILINE | re.DOTALL)
_COMMANDS_BETWEEN_PURGES = 1000
_BSIM4 = re.compile(r"\blevel ?= ?['{]? ?(?!(?:[1-9]|49|53)\b)", re.IGNORECASE)
"""Any level that is not plainly another model's."""
_OTHER_BSIM4 = """modelgen
.model modelgen_forget48 nmos level=14 version=4.8
.model modelgen_forget45 nmos level=14 version=4.5
m1 0 g 0 0 modelgen_forget48
m2 0 g 0 0 modelgen_forget45
vg g 0 0
.end
"""


def is_fatal(line: str) -> bool:
    """Whether a line that ngspice printed means that there is no result."""
    return bool(_FATAL.search(line)) and not _RECOVERABLE.search(line)


class _Aborted(Exception):
    """ngspice gave no usable result."""


class Engine(NgSpiceShared):  # type: ignore[misc]
    """Runs jobs. PySpice's own message handling takes any note on stderr for an error, so it is replaced."""

    def __init__(self, library: str, osdi: Sequence[str] = ()) -> None:
        logging.getLogger("PySpice").setLevel(logging.ERROR)
        self.LIBRARY_PATH = library.replace("{", "{{").replace("}", "}}")
        self.exited = False
        self._printed: dict[bytes, None] = {}
        self._commands = 0
        self._loaded: tuple[str, str] | None = None
        self._altered: dict[tuple[str, str], str] = {}
        self._is_used: dict[str, bool] = {}
        super().__init__()
        for setting in ("num_threads=1", "no_mem_check"):
            self._command(f"set {setting}")
        self._command("version -s")
        found = re.search(r"ngspice-(\S+)", " ".join(self._messages()))
        self.version = found[1] if found else "unknown"
        for file in osdi:  # They must all be there before the first circuit.
            self._load_osdi(file)

    def _load_osdi(self, file: str) -> None:
        # A link spares ngspice's command line a path with spaces or quotes.
        link = Path(f"model{len(list(Path().glob('*.osdi')))}.osdi")
        link.symlink_to(file)
        self._printed.clear()
        self._ngspice_shared.ngSpice_Command(f"osdi ./{link}".encode())
        said = " ".join(self._messages()).replace(f"./{link}", Path(file).name)
        if "no such command" in said:
            raise InputError(f"ngspice {self.version} cannot load it; {OSDI_HINT}", file)
        if self.exited or re.search(r"error|only supports|couldn't be loaded", said, re.IGNORECASE):
            raise InputError(f"ngspice {self.version} cannot load it as an OSDI file: {said}", file)

    @staticmethod
    def _send_char(message: Any, _id: int, handle: Any) -> int:
        ffi.from_handle(handle)._printed[ffi.string(message)] = None
        return 0

    @staticmethod
    def _send_stat(_message: Any, _id: int, _handle: Any) -> int:
        return 0

    @staticmethod
    def _exit(status: int, _unload: bool, _quit: bool, _id: int, handle: Any) -> int:
        ffi.from_handle(handle).exited = True
        return status

    def execute(self, job: Job) -> Output | Failure:
        """Run one job. After a failure that is not orderly, the instance should not be used again."""
        self._printed.clear()
        skeleton, numbers = _model_numbers(job.library) if job.alterable else (job.library, {})
        reused = job.alterable and not job.fresh and self._loaded == (skeleton, job.circuit)
        try:
            if not reused:
                self._load(job, skeleton)
            self._alter(numbers | {(model, name): value for model, name, value in job.changes})
            tables = tuple(self._analyse(analysis) for analysis in job.analyses)
        except _Aborted as error:
            self._loaded, messages = None, self._messages()
            checked = (
                not self.exited and not job.alterable and any("parameter checking" in m for m in messages)
            )
            return Failure(str(error), messages, reused, checked)
        if any(analysis.before for analysis in job.analyses):
            self._loaded = None
        return Output(tables, self._messages())

    def _load(self, job: Job, skeleton: str) -> None:
        if not job.alterable and _BSIM4.search(job.library):
            # BSIM4 skips its parameter check if the last card that it checked in this process had the same
            # name. After a card of another name, it checks this circuit's first transistor.
            self._replace_circuit(_OTHER_BSIM4)
            self._command("op")
        self._replace_circuit(f"modelgen\n{job.library}\n{job.circuit}\n.end\n")
        self._loaded, self._altered, self._is_used = (skeleton, job.circuit), {}, {}

    def _replace_circuit(self, text: str) -> None:
        self._command("destroy all")
        self._command("remcirc")
        self._printed.clear()
        self.load_circuit(text)
        self._check()

    def _alter(self, numbers: dict[tuple[str, str], str]) -> None:
        # A fresh circuit is altered too: the deck and altermod round the last digit differently, and a
        # result must not depend on what this worker ran before.
        for (model, name), value in numbers.items():
            if self._altered.get((model, name)) != value and self._is_used.get(model, True):
                self._set(model, name, value)
        self._altered = numbers

    def _set(self, model: str, name: str, value: str) -> None:
        """ngspice drops a bin that no transistor falls in, which the first attempt to set it shows."""
        printed = None if model in self._is_used else dict(self._printed)
        self._command(f"altermod {model} {name}={value}")
        if printed is not None:
            self._is_used[model] = not any(b"no such device or model" in line for line in self._printed)
            self._printed = self._printed if self._is_used[model] else printed

    def _analyse(self, analysis: Analysis) -> NDArray[Any]:
        # An aborted analysis returns 0 and leaves the previous vectors readable.
        self._command("destroy all")
        for command in (*analysis.before, analysis.command):
            self._command(command)
        self._check()
        rows = [self._vector(name) for name in analysis.vectors]
        expected = analysis.points or len(rows[0])
        if not expected or any(len(row) != expected for row in rows):
            raise _Aborted(f"'{analysis.command}' stopped early")
        table = np.array(rows)
        if not np.isfinite(table).all():
            raise _Aborted(f"'{analysis.command}' gave values that are not finite")
        return table

    def _vector(self, name: str) -> NDArray[Any]:
        info = self._ngspice_shared.ngGet_Vec_Info(name.encode())
        if info == ffi.NULL:
            raise _Aborted(f"no vector {name}")
        if info.v_realdata != ffi.NULL:
            return np.frombuffer(ffi.buffer(info.v_realdata, 8 * info.v_length), np.float64).copy()
        return np.frombuffer(ffi.buffer(info.v_compdata, 16 * info.v_length), np.complex128).copy()

    def load_circuit(self, circuit: str) -> None:
        try:
            super().load_circuit(circuit)
        except NameError as error:  # PySpice's errors derive from NameError.
            self._check()
            raise _Aborted(str(error)) from error

    def _command(self, command: str) -> None:
        self._commands += 1
        if self._commands % _COMMANDS_BETWEEN_PURGES == 0:
            self._ngspice_shared.ngSpice_Command(ffi.NULL)  # ngspice keeps every command until told this.
        if self._ngspice_shared.ngSpice_Command(command.encode()) or self.exited:
            self._check()
            raise _Aborted(f"'{command}' failed")

    def _check(self) -> None:
        messages = self._messages()
        for index, line in enumerate(messages):
            if is_fatal(line):
                raise _Aborted(" ".join(messages[index : index + 3]))

    def _messages(self) -> tuple[str, ...]:
        return tuple(line.decode(errors="replace").partition(" ")[2].strip() for line in self._printed)


@lru_cache(maxsize=2)
def _model_numbers(library: str) -> tuple[str, dict[tuple[str, str], str]]:
    """The library without the plain numbers of its top-level cards, and those numbers by card and name."""
    nested = [match.span() for match in _SUBCIRCUIT.finditer(library)]
    numbers: dict[tuple[str, str], str] = {}

    def blank(card: re.Match[str]) -> str:
        if any(start < card.start() < end for start, end in nested):
            return card[0]
        numbers.update(((card[1], name), value) for name, value in _ASSIGNMENT.findall(card[0]))
        return _ASSIGNMENT.sub(r"\1=", card[0])

    return _MODEL.sub(blank, library), numbers
