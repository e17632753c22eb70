"""The publications' tables in ``reference/``, and Hwang's four cards as cards of the level-6-like family."""

import tomllib
from functools import partial
from typing import Any, Literal

from modelgen.constants import ROOM
from modelgen.data.devices import Polarity
from modelgen.models.card import Card
from modelgen.models.family_files import get_family
from modelgen.models.parameters import Process
from modelgen.resources import resource_dir

_MEASURED = partial(Process, vdd=5.0, lmin=1e-6, lmax=25e-6, wmin=6e-6, wmax=25e-6)
"""The range of Hwang's devices (§2.2.1)."""
_NOT_PRINTED = {"mj": 0.5, "mjsw": 0.33, "ldiff": 2.5e-6}
"""SPICE's own grading coefficients, and a contacted diffusion of 5λ for 1 µm gates."""
_NO_TEMPERATURE_LAWS = dict.fromkeys(("tcv", "bex", "vex", "tcj", "tpb", "tcjsw", "tpbsw"), 0.0)


def published_table(name: Literal["hwang_cards", "hwang_rings", "lim_devices"]) -> dict[str, Any]:
    """A table as printed, with its citation under ``source``."""
    return tomllib.loads((resource_dir("reference") / f"{name}.toml").read_text(encoding="utf-8"))


def hwang_cards() -> dict[float, list[Card]]:
    """Table 3.2 by the temperature of measurement: NMOS, then PMOS.

    As in the thesis, every card has a ``tnom`` of 27 °C, and only kT/q follows the simulator's temperature.
    """
    table = published_table("hwang_cards")
    cards: dict[float, list[Card]] = {}
    for k, polarity in enumerate(table["polarity"]):
        values = {name: row["printed"][k] * row.get("si", 1) for name, row in table["parameters"].items()}
        values["wref"] = table["width_um"][k] * 1e-6 - 2 * values["wd"]
        card = Card.default(get_family("level6"), Polarity(polarity), _MEASURED(values["tox"]), ROOM)
        cards.setdefault(float(table["kelvin"][k]), []).append(
            card.updated(values | _NOT_PRINTED | _NO_TEMPERATURE_LAWS)
        )
    return cards
