"""``modelgen thesis``: the four cards of Hwang's Table 3.2 as a library, and what they predict."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from modelgen.constants import ROOM
from modelgen.data.devices import Geometry
from modelgen.data.rings import Ring
from modelgen.errors import SimulatorError
from modelgen.fit.seeds.level6 import junctions_at
from modelgen.library.writer import card_dut, device_text, library_text, section_name
from modelgen.models.card import Card
from modelgen.models.published import hwang_cards, published_table
from modelgen.output import write_text
from modelgen.paths import PathLike
from modelgen.spice.dc import Sweeps, simulate_dc
from modelgen.spice.pool import Pool
from modelgen.spice.ring import simulate_rings

_WARM, _COLD = 300.0, 77.0


@dataclass(frozen=True)
class Ratio:
    """One of the thesis's figures, and ours by supply voltage."""

    name: str
    thesis: float
    ours: dict[float, float]


def write_thesis_library(out: PathLike, scale_junctions: bool = False) -> Path:
    """Write Hwang's Table 3.2 as a library: the 300 K cards as section ``tt``, and the 77 K ones as another.

    Parameters
    ----------
    out
        The folder for ``model.lib``.
    scale_junctions
        Apply the thesis's (3.1) to (3.3) to the junctions at 77 K. The thesis itself keeps their 300 K
        values.

    Returns
    -------
    Path
        The library.

    Examples
    --------
    >>> api.write_thesis_library("out/thesis").name
    'model.lib'
    """
    cards = hwang_cards()
    if scale_junctions:
        cards[_COLD] = [card.updated(junctions_at(card, _COLD)) for card in cards[_COLD]]
    cold = section_name("tt", _COLD)
    header = [
        f"Parameters from {published_table('hwang_cards')['source']}.",
        f"Section tt was extracted at 300 K and {cold} at 77 K. Only kT/q follows .temp.",
        "The equations are modelgen's level-6-like ones, not HSPICE's.",
    ]
    sections = {"tt": cards[_WARM], cold: cards[_COLD]}
    texts = {name: [device_text(card) for card in pair] for name, pair in sections.items()}
    return write_text(Path(out, "model.lib"), library_text(texts, header))


def thesis_ratios(pool: Pool, supplies: Sequence[float] = (3.0, 4.0, 5.0)) -> list[Ratio]:
    """Simulate the thesis's rings as it did, at 27 °C with unscaled junctions. Idsat is NMOS plus PMOS."""
    table = published_table("hwang_rings")
    ours: dict[str, dict[float, float]] = {name: {} for name in table["ratios"]}
    for vdd in supplies:
        delay, idsat = {}, {}
        for row in table["ring"]:
            key, size = (row["kelvin"], row["l_um"]), Geometry(row["w_um"] * 1e-6, row["l_um"] * 1e-6)
            ring = Ring(row["stages"], size, size, vdd, ROOM)
            delay[key], idsat[key] = _delay_and_drive(pool, hwang_cards()[row["kelvin"]], ring)
        ours["delay_2um_over_1um"][vdd] = delay[_WARM, 2] / delay[_WARM, 1]
        for l in (1, 2):
            ours[f"speed_up_{l}um"][vdd] = delay[_WARM, l] / delay[_COLD, l]
            ours[f"idsat_gain_{l}um"][vdd] = idsat[_COLD, l] / idsat[_WARM, l]
    return [Ratio(name, value, ours[name]) for name, value in table["ratios"].items()]


def _delay_and_drive(pool: Pool, cards: Sequence[Card], ring: Ring) -> tuple[float, float]:
    nmos, pmos = map(card_dut, cards)
    found = simulate_rings(pool, nmos, pmos, [ring])[0]
    if found.status != "oscillates":
        raise SimulatorError(
            f"the {ring.stages}-stage ring at {ring.vdd:g} V is {found.status}: {found.reason}"
        )
    on = Sweeps(ring.nmos, ring.temp, [np.array([[ring.vdd, ring.vdd, 0.0]])])
    return found.delay, sum(float(simulate_dc(pool, dut, [on])[0][0][0]) for dut in (nmos, pmos))
