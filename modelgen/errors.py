"""The errors that users see. Each is one line, and carries the command's exit status."""

from os import PathLike


class ModelgenError(Exception):
    """Base of every error that modelgen raises on purpose."""

    exit_status = 2


class InputError(ModelgenError):
    """A file or an option is wrong. The message names the file, the line if known, and the cause."""

    def __init__(self, cause: str, file: str | PathLike[str] | None = None, line: int | None = None) -> None:
        self.cause, self.file, self.line = cause, file, line
        where = "" if file is None else f"{file}: " if line is None else f"{file}, line {line}: "
        super().__init__(where + cause)


class SimulatorError(ModelgenError):
    """ngspice is missing, or failed on something that the run cannot do without."""

    exit_status = 3
