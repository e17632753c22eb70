"""The templates, netlists and reference data that ship with the package."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Literal

import jinja2
from jinja2.sandbox import ImmutableSandboxedEnvironment

from modelgen.constants import ZERO_CELSIUS
from modelgen.errors import InputError

_IN_ASCII = str.maketrans(
    {"µ": "u", "°": "", "²": "^2", "Ω": "ohm", "−": "-", "×": "x", "±": "+-"}
    | {"·": "*", "β": "beta", "Δ": "d"}
)


def resource_dir(kind: Literal["templates", "netlists", "reference"]) -> Path:
    """The folder of that name: inside the package when installed from a wheel, beside it in a checkout."""
    package = Path(__file__).parent
    installed = package / "_resources" / kind
    return installed if installed.is_dir() else package.parent / kind


def render(kind: Literal["templates", "netlists"], template: str, /, **context: object) -> str:
    """Render one template. Files named ``*.html.j2`` escape what is put into them."""
    return _environment(kind).get_template(template).render(context)


def render_own(text: str, name: str, /, **context: object) -> str:
    """Render a user's template of a card. It may include modelgen's templates, and cannot run code."""
    try:
        return _own_template(text).render(context)
    except (jinja2.TemplateError, ArithmeticError, LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"the template cannot be rendered: {error}", name, getattr(error, "lineno", None)
        ) from error


def spice_number(value: float) -> str:
    """A number as SPICE text."""
    return f"{value:.9g}"


def comment_text(text: object) -> str:
    """Text made safe for a SPICE comment: printable ASCII on one line, with nothing that continues it."""
    return "".join(c if " " <= c <= "~" and c != "\\" else "?" for c in str(text).translate(_IN_ASCII))


def _continued(words: Sequence[str], count: int) -> str:
    """Continuation lines of ``count`` words each. A loop in jinja is too slow for a fit."""
    return "".join([f"+ {' '.join(words[k : k + count])}\n" for k in range(0, len(words), count)])


@cache
def _own_template(text: str) -> jinja2.Template:
    return _environment("templates", sandboxed=True).from_string(text)


@cache
def _environment(kind: Literal["templates", "netlists"], sandboxed: bool = False) -> jinja2.Environment:
    environment = (ImmutableSandboxedEnvironment if sandboxed else jinja2.Environment)(
        loader=jinja2.FileSystemLoader(resource_dir(kind)),
        autoescape=jinja2.select_autoescape(["html.j2", "xml.j2"], default_for_string=False),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        auto_reload=False,
    )
    environment.filters["number"] = spice_number
    environment.filters["continued"] = _continued
    environment.filters["comment"] = comment_text
    environment.filters["celsius"] = lambda kelvin: spice_number(round(kelvin - ZERO_CELSIUS, 6))
    return environment
