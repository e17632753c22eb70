"""Reading users' TOML files into pydantic models, with one-line errors."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from modelgen.data.units import parse_number
from modelgen.errors import InputError
from modelgen.readers.text import read_text

Number = Annotated[float, BeforeValidator(lambda v: parse_number(v) if isinstance(v, str) else v)]
"""A TOML number, or a string with a SPICE suffix."""


class Strict(BaseModel):
    """A TOML table in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


Table = TypeVar("Table", bound=BaseModel)


def read_toml(path: Path, schema: type[Table]) -> Table:
    """Read and check a TOML file."""
    return parse_toml(read_text(path), schema, path)


def parse_toml(text: str, schema: type[Table], file: Path | str) -> Table:
    """Check TOML text; ``file`` names it in errors."""
    try:
        return check_table(tomllib.loads(text), schema, file)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"not valid TOML: {error}", file) from error


def check_table(values: Mapping[str, object], schema: type[Table], file: Path | str) -> Table:
    """Check what was read from ``file``."""
    try:
        return schema.model_validate(values)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(str(part + 1) if isinstance(part, int) else part for part in first["loc"])
        cause = (
            "unknown key"
            if first["type"] == "extra_forbidden"
            else first["msg"].removeprefix("Value error, ")
        )
        raise InputError(f"{key}: {cause}" if key else cause, file) from error
