"""Gate capacitances whose header gives a size that they cannot have."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from modelgen.constants import EPS_OX
from modelgen.data.parasitics import CvCurve
from modelgen.data.units import engineering

_WRONG, _RIGHT, _SAME = np.log(1.6), np.log(1.3), 0.1
_THINNEST_OXIDE = 2.5e-10
"""In m: less than one layer of SiO2, and less than the depth of the inversion charge alone."""


def with_true_lengths(curves: Sequence[CvCurve]) -> tuple[list[CvCurve], list[str]]:
    """The curves, with a length corrected where another file of the structure proves it wrong; and notices.

    Structures of one width with the same largest capacitance have the same length. Of two stated lengths,
    the true one gives the capacitance an area that the other structures have.
    """
    gates = [curve for curve in curves if curve.high == "g" and curve.capacitance.max() > 0]
    corrected, notices = {}, []
    medians = {
        kind: np.median([_density(c) for c in gates if c.type == kind]) for kind in {c.type for c in gates}
    }
    for curve in gates:
        usual = medians[curve.type]
        twins = (other for other in gates if _is_twin(curve, other) and abs(_density(other) - usual) < _RIGHT)
        if abs(_density(curve) - usual) > _WRONG and (twin := next(twins, None)):
            corrected[curve] = replace(curve, geometry=twin.geometry)
            stated, true = (engineering(c.geometry.l, "m") for c in (curve, twin))
            notices.append(
                f"{curve.file.name}: L = {stated} does not fit its capacitance; "
                f"{true} was used, as in {twin.file.name}, which measures the same structure"
            )
    return [corrected.get(curve, curve) for curve in curves], notices


def impossible_size(curve: CvCurve) -> str:
    """Why no gate of its stated size could give the curve, if so. Its oxide would spoil the card.

    The swing is judged, since pads and edges add a constant.
    """
    size, swing = curve.geometry, float(np.ptp(curve.capacitance))
    oxide = EPS_OX * size.m * size.w * size.l
    if "g" not in curve.high + curve.low or swing * _THINNEST_OXIDE <= oxide:
        return ""
    return (
        f"a swing of {engineering(swing, 'F')} at W/L {size.label} µm would need an oxide of "
        f"{engineering(oxide / swing, 'm')}; check W, L, the number of copies and the unit"
    )


def _density(curve: CvCurve) -> float:
    size = curve.geometry
    return float(np.log(curve.capacitance.max() / (size.m * size.w * size.l)))


def _is_twin(curve: CvCurve, other: CvCurve) -> bool:
    alike = other.type == curve.type and replace(other.geometry, l=curve.geometry.l) == curve.geometry
    return alike and abs(other.capacitance.max() / curve.capacitance.max() - 1) < _SAME
