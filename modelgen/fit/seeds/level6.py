"""The level-6-like card's starting values, from Hwang's direct extraction."""

import math
from dataclasses import replace

from modelgen.constants import EPS_OX, ROOM
from modelgen.data.dataset import Dataset
from modelgen.extract.gate import is_junction
from modelgen.extract.hwang import hwang
from modelgen.extract.silicon import junction_potential_ratio, thermal_voltage
from modelgen.fit.seeds.failures import failed
from modelgen.fit.seeds.square_law import NO_LAW, square_law
from modelgen.metrics.conditions import is_at
from modelgen.models.card import Card
from modelgen.targets.selection import select

_AS_EXTRACTED = ("ld", "xj", "wd", "vto", "fds", "gamma", "phi", "nsub", "u0", "f1", "nfs")
_NITROGEN = 77.0
_DIODE_GAP = 1.11
"""The band gap in ngspice's diode, in V."""


def seed(card: Card, data: Dataset) -> Card:
    devices = select(data.devices, "all", "nominal", card.tnom)
    # The model's threshold is the one that the current extrapolates to, not the constant-current one.
    found = {name: v.value for name, v in hwang(devices, card.process.tox, "max-gm").values.items()}
    large, values = select(devices, "large", "nominal", card.tnom)[0], {}
    if law := square_law(large, card.values["gamma"]):  # Hwang's recipe needs a gate sweep at low drain bias.
        values = {"vto": law.vth, "u0": 1.2 * law.beta * card.process.tox / EPS_OX / large.geometry.squares}
    values |= {name: found[name] for name in _AS_EXTRACTED if name in found}
    if values.get("ld", 1.0) <= 0:  # An unphysical intersection is a worse start than the defaults.
        del values["ld"]
        failed(card, "ΔL and Rsd", "the lines of resistance against length meet at a negative ΔL")
    elif found.get("rsd_w", 0.0) > 0:
        values["rsc"] = found["rsd_w"] / 2 / card.values["wref"]
    if "vto" in values:
        values["vto"] *= card.polarity.sign
    else:
        failed(card, "the threshold and the mobility", NO_LAW)
    values["ldomain"] = min(math.sqrt(card.process.lmin * card.process.lmax), 4 * card.process.lmin)
    card = card.seeded(values)
    card = card.seeded({"vsh": found.get("roll_off", 0.0) / card.values["ld"]})
    measured = any(is_junction(curve) and not is_at(curve.temp, card.tnom) for curve in data.capacitances)
    return card if measured else card.seeded(_junction_slopes(card))


def at_temperature(card: Card, temp: float) -> Card:
    """The card at another ``tnom``: junctions by Hwang's (3.1) to (3.3), the rest by its own laws."""
    v, warming, ratio = card.values, temp - card.tnom, temp / card.tnom
    gap = _DIODE_GAP * (1 / thermal_voltage(card.tnom) - 1 / thermal_voltage(temp))
    leakage = math.exp(min((gap + v["xti"] * math.log(ratio)) / v["nj"], 200))
    values = {
        "vto": v["vto"] - card.polarity.sign * v["tcv"] * warming,
        "u0": v["u0"] * ratio ** v["bex"],
        "vmax": v["vmax"] * ratio ** v["vex"],
        **{name: v[name] * leakage for name in ("js", "jsw")},
    }
    return replace(card.seeded(values | junctions_at(card, temp)), tnom=temp)


def junctions_at(card: Card, temp: float) -> dict[str, float]:
    """The junctions' zero-bias capacitances and potentials at ``temp``. The sidewall follows the bottom."""
    growth = junction_potential_ratio(card.values["cj"], card.tnom, temp)
    potentials = {name: card.values[name] * growth for name in ("pb", "pbsw")}
    return potentials | {name: card.values[name] / math.sqrt(growth) for name in ("cj", "cjsw")}


def _junction_slopes(card: Card) -> dict[str, float]:
    """Linear laws that meet (3.1) to (3.3) at 77 K, for junctions that were measured at one temperature."""
    other = _NITROGEN if card.tnom > 2 * _NITROGEN else ROOM
    v, there, warming = card.values, junctions_at(card, other), other - card.tnom
    slopes = {f"t{name}": (there[name] / v[name] - 1) / warming for name in ("cj", "cjsw")}
    return slopes | {f"t{name}": (v[name] - there[name]) / warming for name in ("pb", "pbsw")}
