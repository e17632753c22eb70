"""Telling the polarity from the currents, and turning every sign convention into that of ``devices``."""

from dataclasses import dataclass, replace

import numpy as np

from modelgen.arrays import Floats, Indices
from modelgen.data.devices import Polarity
from modelgen.data.metadata import FOLDER_NAME, PROJECT
from modelgen.metrics.conditions import SAME_BIAS, ZERO_BIAS
from modelgen.readers.records import Record
from modelgen.readers.type_labels import LIKELY_P, PERHAPS_P

_CONDUCTING = 1e-7
"""In A for W/L = 1. Below it, a current may be leakage, which says nothing of the channel."""
_METER_OFFSET = 2e-6
"""In A. A smaller current may pass through zero only because the meter has an offset."""
_CLEAR_TREND = 0.6
BODY_EFFECT = 0.02
"""The least share of the largest current by which the body must change it to show its sign."""
_LARGEST_VOLTAGE = {"vg": 250.0, "vb": 250.0, "vd": 5000.0}
_LARGEST_CURRENT = 1e4
UNSIGNED = "positive {} voltages beside the negative ones of a PMOS were read as magnitudes"
_DEPLETION = (
    "the gate is never below the source, so it was read as a depletion PMOS; if the source is not at 0 V, "
    "give vs in a project"
)
REVERSE_BIAS = "positive body voltages were read as magnitudes of a reverse bias"


@dataclass(frozen=True, eq=False)
class Folded:
    """A record in which a conducting device has positive vg, vd and id."""

    record: Record
    polarity: Polarity
    magnitudes: bool
    """The file gave a PMOS's voltages without their signs."""
    fault: str = ""
    """Why the device is not what its label says."""


def fold(record: Record, squares: float) -> Folded:
    """Raises InputError where the signs fit no transistor with its source where the file says."""
    _check_ranges(record)
    values, stated = dict(record.values), record.metadata.polarity
    conducts = np.abs(values["id"]).max() > _CONDUCTING * squares
    gate = trend(values, "vg") if conducts else 0
    if conducts and not record.source_known and np.abs(values["id"]).max() > _METER_OFFSET:
        _check_source(record)
    drain = int(np.sign(np.round(values["vd"].sum(), 6))) or gate or _likely_sign(values, stated)
    if gate == -drain and np.ptp(np.sign(np.round(values["vd"], 6))) == 2:
        drain = gate  # The drain was swept to both sides of the source.
    notices = list(record.notices)
    if record.loose_drain and (gate or (stated.sign if stated is Polarity.N else 0)) == -drain:
        values["vd"], drain = 0.0 - values["vd"], -drain
        notices.append("Vsd was taken for the drain's voltage from the source, as the currents show")
    if gate == -drain and (unsigned := _unsigned_voltage(record, drain)):
        values[unsigned], gate, drain = 0.0 - values[unsigned], -1, -1
        notices.append(UNSIGNED.format("gate" if unsigned == "vg" else "drain"))
    if gate == -drain:
        cause = (
            f"the current {'falls' if gate < 0 else 'rises'} with the gate voltage although the drain is "
            f"{'above' if drain > 0 else 'below'} the source; "
            "if the source is not at 0 V, give vs in a project TOML; "
            "if a column has the other sign, head it Vsd or Vsg"
        )
        raise record.error(cause)
    magnitudes = drain > 0 and stated is Polarity.P
    if drain > 0 and stated is None:
        if label := record.metadata.text(LIKELY_P):
            magnitudes = True
            notices.append(
                f'{label} was taken to mean PMOS; if it does not, give polarity = "nmos" in a project'
            )
        elif label := record.metadata.text(PERHAPS_P):
            notices.append(f'read as an NMOS; if {label} means PMOS, give polarity = "pmos" in a project')
    polarity = Polarity.P if drain < 0 or magnitudes else Polarity.N
    notices += ["a PMOS with positive voltages was read as magnitudes"] * magnitudes
    if gate < 0 and values["vg"].min() > -ZERO_BIAS and "vs" not in record.metadata.values:
        notices.append(_DEPLETION)
    values = {name: drain * column + 0.0 for name, column in values.items()}
    if np.sum(values["id"] * np.sign(values["vd"])) < 0 and (conducts or _is_one_signed(values["id"])):
        values["id"] = -values["id"]
    if _body_is_magnitude(values, magnitudes, conducts):
        values["vb"] = 0.0 - values["vb"]
        notices.append(REVERSE_BIAS)
    folded = replace(record, values=values, notices=notices)
    return Folded(folded, polarity, magnitudes, _label_fault(record, polarity))


def _likely_sign(values: dict[str, Floats], stated: Polarity | None) -> int:
    """For a drain that has no bias, or is swept evenly to both sides."""
    return stated.sign if stated else -1 if values["vg"].max() <= -ZERO_BIAS else 1


def _unsigned_voltage(record: Record, drain: int) -> str:
    """Which voltage of a PMOS lacks the sign that the other has, as a held one in a name often does."""
    vg, metadata = record.values["vg"], record.metadata
    if metadata.polarity is Polarity.N:
        return ""
    if drain < 0:
        is_stepped = len(np.unique(np.round(vg, 2))) < len(np.unique(np.round(record.values["vd"], 2)))
        return "vg" if vg.min() > -ZERO_BIAS and (is_stepped or metadata.polarity) else ""
    # With the source at a supply, the gate would start above the drain.
    is_from_source = record.source_known or {"vd", "vds"} & metadata.values.keys() or vg.max() < ZERO_BIAS
    is_on_below_zero = vg[np.argmax(np.abs(record.values["id"]))] < 0
    return "vd" if is_from_source and is_on_below_zero else ""


def _label_fault(record: Record, polarity: Polarity) -> str:
    origin = record.metadata.origin.get("polarity")
    if record.metadata.polarity in (None, polarity) or origin == FOLDER_NAME:
        return ""
    cause = f"the {origin} says NMOS, but it was measured with the negative voltages of a PMOS"
    if origin == PROJECT:
        raise record.error(cause)
    return f"mislabelled: {cause}"


def _check_ranges(record: Record) -> None:
    for name, column in record.values.items():
        worst = int(np.argmax(np.abs(column)))
        if not abs(column[worst]) <= _LARGEST_VOLTAGE.get(name, _LARGEST_CURRENT):
            unit = "V" if name in _LARGEST_VOLTAGE else "A"
            raise record.error(
                f"{name} = {column[worst]:g} {unit} is not credible; is a unit missing?", worst
            )


def _is_one_signed(current: Floats) -> bool:
    return bool(abs(current.sum()) > 0.9 * np.abs(current).sum())


def _neighbours(values: dict[str, Floats], name: str) -> tuple[Indices, Indices]:
    """Pairs of points that differ only in one voltage, the lower first."""
    for digits in (5, 2):  # Voltages that were read back agree only roughly.
        held = [np.round(values[key], digits) for key in ("vg", "vd", "vb") if key != name]
        order = np.lexsort((values[name], *held))
        paired = np.diff(values[name][order]) > 10.0**-digits / 2
        paired &= (np.diff(held[0][order]) == 0) & (np.diff(held[1][order]) == 0)
        if paired.sum() > 0.3 * len(paired):
            break
    return order[:-1][paired], order[1:][paired]


def trend(values: dict[str, Floats], name: str, least: float = 0.2) -> int:
    """1 if the size of the current clearly rises with a voltage, -1 if it falls, and else 0."""
    low, high = _neighbours(values, name)
    size = np.abs(values["id"])
    steps = size[high] - size[low]
    total = steps.sum()
    return (
        int(np.sign(total)) if abs(total) > max(_CLEAR_TREND * np.abs(steps).sum(), least * size.max()) else 0
    )


def _body_is_magnitude(values: dict[str, Floats], magnitudes: bool, conducts: bool) -> bool:
    """Forward body bias raises the current, so a positive one that lowers it is a reverse bias."""
    if values["vb"].min() <= -ZERO_BIAS or values["vb"].max() < ZERO_BIAS:
        return False
    found = trend(values, "vb", BODY_EFFECT) if conducts else 0
    return found < 0 or (found == 0 and magnitudes)


def _check_source(record: Record) -> None:
    """The current vanishes where the drain is at the source's voltage, which should be zero."""
    vg, vd, vb, size = (*(record.values[name] for name in ("vg", "vd", "vb")), np.abs(record.values["id"]))
    peak = np.argmax(size)
    line = np.flatnonzero((np.abs(vg - vg[peak]) < SAME_BIAS) & (np.abs(vb - vb[peak]) < SAME_BIAS))
    null = line[np.argmin(size[line])]
    at_zero = size[line][np.abs(vd[line]) < 0.02]
    vanishes = size[null] < 0.01 * size[peak] and abs(vd[null]) > max(0.1, 0.05 * np.ptp(vd[line]))
    if vanishes and np.all(at_zero > 0.05 * size[peak]):
        cause = f"the current vanishes at a drain voltage of {vd[null]:g} V, so the source is not at 0 V"
        raise record.error(
            f"{cause}; give vs = {vd[null]:g} in a project TOML, or add a column vs", int(null)
        )
