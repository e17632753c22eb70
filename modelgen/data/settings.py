"""Reading users' TOML files into pydantic models, with one-line errors."""

import tomllib
from pathlib import Path
from typing import Annotated, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from modelgen.data.text import read_text
from modelgen.data.units import parse_number
from modelgen.errors import InputError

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
        return schema.model_validate(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"not valid TOML: {error}", file) from error
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(str(part + 1) if isinstance(part, int) else part for part in first["loc"])
        cause = "unknown key" if first["type"] == "extra_forbidden" else first["msg"]
        raise InputError(f"{key}: {cause}" if key else cause, file) from error
