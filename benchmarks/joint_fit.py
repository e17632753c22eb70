"""Rings and specs as targets of a fit: ``python benchmarks/joint_fit.py [twin] [gate-edge] [vsat]``.

All data are simulated. Each case is fitted once without its rings or specs, and their stages then run on that
fit, as they do in ``modelgen fit``. Times are CPU seconds, with those of the simulator.
"""

import json
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil

sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.capacitances import DATA
from modelgen import api
from modelgen.constants import ROOM, ZERO_CELSIUS
from modelgen.data.dataset import Dataset
from modelgen.data.devices import DeviceType, Geometry, Polarity
from modelgen.data.rings import MeasuredRing, Ring, with_diffusion
from modelgen.data.specs import Spec
from modelgen.extract.gate import is_junction
from modelgen.fit.driver import Plan, TypeFit
from modelgen.fit.recipe import load_recipe
from modelgen.fit.trim import rows_to_fit
from modelgen.flows.assessment import capacitance_part, iv_part
from modelgen.flows.fit_joint import fit_jointly
from modelgen.library.dut import Dut
from modelgen.library.writer import card_dut
from modelgen.models.card import Card
from modelgen.models.family_files import get_family
from modelgen.models.parameters import Process
from modelgen.models.temperature import vsat_at
from modelgen.spice.characterise import Characteriser, fitted_places
from modelgen.spice.cv import simulate_cv
from modelgen.spice.pool import Pool
from modelgen.spice.structures import cv_sweep, host_channel
from modelgen.targets.ring import compare_rings, delay_errors
from modelgen.targets.spec import spec_value

Figures = Iterator[tuple[str, float, float]]
"""Each with its name and its limit."""
Cards = dict[DeviceType, Card]

PROCESS = Process(4e-9, 1.8, 0.18e-6, 2e-6, 1e-6, 10e-6)
JUNCTIONS = ((1e-8, 4e-4), (1e-9, 4e-3))
"""Area and perimeter."""
CV_NOISE = 1e-3
"""As of a good LCR meter. Without it a junction's error is rounding, and any ratio to that is meaningless."""
LENGTHS = (0.18e-6, 0.3e-6, 0.6e-6)
OWN = {"u0": 0.9, "vsat": 1.15, "rdsw": 1.3, "cgdo": 1.3, "cj": 1.2, "cjsw": 0.8}
"""Factors that keep a twin from being the card that the fit starts with."""


def cpu() -> float:
    own = psutil.Process()
    return (
        time.process_time() + sum(own.cpu_times()[2:4]) + sum(sum(c.cpu_times()[:2]) for c in own.children())
    )


def fitted(data: Dataset, **options: object) -> tuple[dict[DeviceType, TypeFit], float]:
    start = cpu()
    result = api.fit(data, jobs=1, **options)
    return {c.card.type: TypeFit([c.fit]) for c in result.cards}, cpu() - start


def jointly(pool: Pool, fits: dict[DeviceType, TypeFit], data: Dataset) -> tuple[Cards, float]:
    family, start = next(iter(fits.values())).plain[0].card.family, cpu()
    found, parts, doubts = fit_jointly(
        pool, fits, dict.fromkeys(fits, Plan(family, load_recipe(family).stage)), data
    )
    for line in (*(line for part in parts for line in part.summary), *doubts):
        print(line)
    return cards_of(found), cpu() - start


def cards_of(fits: dict[DeviceType, TypeFit]) -> Cards:
    return {kind: fit.plain[0].card for kind, fit in fits.items()}


def duts(cards: Cards) -> dict[DeviceType, Dut]:
    return {kind: card_dut(card) for kind, card in cards.items()}


def own_card(polarity: Polarity) -> Card:
    card = Card.default(get_family("bsim3"), polarity, PROCESS, ROOM)
    return card.updated({name: factor * card.values[name] for name, factor in OWN.items()})


def measured(pool: Pool, card: Card) -> Dataset:
    """I-V, C-V and diode curves at room temperature. The junctions are bare, as test structures are."""
    bench = Characteriser(
        pool, card_dut(card), card.type, PROCESS, (Geometry(PROCESS.wmax, PROCESS.lmax), ROOM)
    )
    data = bench.everything(fitted_places(PROCESS, [ROOM]))
    drain = next(curve for curve in data.capacitances if is_junction(curve))
    bare = [replace(drain, geometry=replace(drain.geometry, ad=a, as_=a, pd=p, ps=p)) for a, p in JUNCTIONS]
    values = simulate_cv(pool, card_dut(card), [cv_sweep(curve, host_channel(data)) for curve in bare])
    junctions = (replace(curve, capacitance=own) for curve, own in zip(bare, values, strict=True))
    random, noisy = np.random.default_rng(0), []
    for curve in (*(c for c in data.capacitances if not is_junction(c)), *junctions):
        noisy.append(
            replace(curve, capacitance=random.normal(1, CV_NOISE, len(curve.capacitance)) * curve.capacitance)
        )
    return replace(data, capacitances=tuple(noisy))


def twin(pool: Pool) -> Figures:
    folder = DATA / "simulated" / "twin-130nm"
    data = api.read(sorted(folder.glob("*/*dc_id*")))
    rows = api.read(rings=DATA / "simulated" / "rings.csv").rings
    four = rows_to_fit(rows, ROOM)
    fits, alone = fitted(data)
    cards, added = jointly(pool, fits, replace(data, rings=tuple(four)))
    errors = delay_errors(compare_rings(pool, duts(cards), [row for row in rows if row not in four]))
    yield "mean error of the other 32 rings (%)", errors["mean"], 2
    yield "their worst error (%)", errors["worst"], 5
    key = json.loads((folder / "circuits.json").read_text())
    sizes = [with_diffusion(Geometry(w * key["lmin"], key["lmin"]), 2.6 * key["lmin"]) for w in (8, 16)]
    for gate in ("nand", "nor"):
        delay = key["figures"][f"delay {gate} L=1 Vdd={key['vdd']:.3g} T=27"]
        row = MeasuredRing(Ring(7, *sizes, key["vdd"], gates=(f"{gate}2",)), delay)
        yield f"error of a {gate.upper()} ring (%)", abs(compare_rings(pool, duts(cards), [row])[0].error), 5
    yield f"time that four rings add to a fit of {alone:.0f} s, over that", added / alone, 0.5


def gate_edge(pool: Pool) -> Figures:
    """The junction test structures have no gate, so only the rings see its edge."""
    truth = {DeviceType(p): own_card(p).updated({"cjswg": 3 * own_card(p).values["cjsw"]}) for p in Polarity}
    data = api.read([measured(pool, card) for card in truth.values()])
    rings = [
        Ring(
            11,
            *(with_diffusion(Geometry(k * w, l), 0.5e-6) for k in (1, 2)),
            vdd,
            fanout=fanout,
            gates=(gate,),
        )
        for w, l, fanout, gate in (
            (2e-6, 0.18e-6, 1, "inverter"),
            (2e-6, 0.18e-6, 3, "inverter"),
            (4e-6, 0.35e-6, 1, "inverter"),
            (1e-6, 0.18e-6, 1, "nand2"),
            (1e-6, 0.18e-6, 1, "nor2"),
        )
        for vdd in (1.8, 1.4)
    ]
    true = compare_rings(pool, duts(truth), [MeasuredRing(ring, None) for ring in rings])
    rows = [replace(c.measured, delay=c.simulated.delay) for c in true]
    fits, _ = fitted(data, tox=PROCESS.tox, vdd=PROCESS.vdd)
    cards, _ = jointly(pool, fits, replace(data, rings=(rows[0], rows[2])))
    before, after = (delay_errors(compare_rings(pool, duts(own), rows)) for own in (cards_of(fits), cards))
    print(
        "gate edge over sidewall:", *(f"{c.values['cjswg'] / c.values['cjsw']:.2f}" for c in cards.values())
    )
    yield f"worst error of {len(rows)} rings, from {before['worst']:.1f} (%)", after["worst"], 2
    old, new = (
        {
            f"{check.group} {check.name}": check.value
            for part in (iv_part, capacitance_part)
            for check in part(pool, duts(own), data).checks
            if check.value
        }
        for own in (cards_of(fits), cards)
    )
    worst = max(old, key=lambda name: new[name] / old[name])
    yield (
        f"largest rise of a figure, {worst} from {old[worst]:.3g} (%)",
        100 * (new[worst] / old[worst] - 1),
        5,
    )


def vsat(pool: Pool) -> Figures:
    """The second twin's threshold and mobility have laws of their own too, which more rows must show."""
    usual = replace(own_card(Polarity.N).updated({"bt": 2.2, "vsatfloor": 0.62}), vsat_law="exponential")
    data, size = measured(pool, usual), Geometry(10e-6, 0.18e-6)
    data, temps = Dataset(data.devices), ZERO_CELSIUS + np.array([30, 70, 110, 150, 200, 250])
    ft = [Spec("ft", Polarity.N, size, temp=temp, vd=1.8, vg=1.2) for temp in temps]
    hot = [Spec(name, Polarity.N, size, temp=temps[-1]) for name in ("vth", "idlin")]
    unusual = usual.updated({"kt1": -0.3, "ute": -1.7})
    fits, _ = fitted(data, tox=PROCESS.tox, vdd=PROCESS.vdd)
    for name, truth, specs in (
        ("fT", usual, ft),
        ("fT, Vth and Idlin", unusual, [*ft, *hot]),
        (
            "fT of three lengths",
            unusual,
            [replace(s, geometry=replace(size, l=l)) for s in ft for l in LENGTHS],
        ),
    ):
        table = tuple(replace(s, target=spec_value(pool, card_dut(truth), s, PROCESS.vdd)) for s in specs)
        (card,) = jointly(pool, fits, replace(data, specs=table))[0].values()
        found, true = (
            np.array([vsat_at(c, t, size.l, size.w) for t in (ROOM, *temps)]) for c in (card, truth)
        )
        print(f"{card.vsat_law}: bt {card.values['bt']:.3g}, floor {card.values['vsatfloor']:.3g}")
        errors = found / found[0] / (true / true[0]) - 1
        yield f"from {name}, worst error of vsat(T)/vsat(27 °C) (%)", 100 * np.abs(errors).max(), 3
        yield f"from {name}, worst error of vsat(T) (%)", 100 * np.abs(found / true - 1).max(), 3


CASES: dict[str, Callable[[Pool], Figures]] = {"twin": twin, "gate-edge": gate_edge, "vsat": vsat}


def main(names: list[str]) -> bool:
    met = True
    with Pool(1) as pool:
        for case in names or CASES:
            for name, value, limit in CASES[case](pool):
                print(
                    f"{case}: {name}: {value:.3g} (limit {limit:g}) {'met' if value <= limit else 'MISSED'}",
                    flush=True,
                )
                met &= value <= limit
    return met


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1:]))
