"""Simulating each device with a flat card of its own."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from modelgen.arrays import Floats, Indices, Mask
from modelgen.data.devices import Device, Geometry
from modelgen.library.dut import Dut, Symbol
from modelgen.library.writer import device_text
from modelgen.models.card import Card
from modelgen.models.recipe import Stage
from modelgen.models.temperature import apply_vsat_law
from modelgen.resources import spice_number
from modelgen.spice.job import Failure, Job, Output
from modelgen.spice.pool import Pool
from modelgen.targets.base import Fittable
from modelgen.targets.iv import IvTarget
from modelgen.targets.iv_residuals import device_weights, pick_points

_POINTS_A_BENCH = 2600
_GAIN_STEP = 1e-6


@dataclass(frozen=True)
class Specimen(Geometry):
    """One measured transistor, at all its temperatures. Repeats of a size differ in their ``site``."""

    site: str = ""

    @classmethod
    def of(cls, device: Device) -> "Specimen":
        return cls(**vars(device.geometry), site=device.site)

    @property
    def key(self) -> str:
        """Its name in stored results."""
        return f"{self.label} {self.site}".strip()


@dataclass(frozen=True)
class OwnCards(Symbol):
    """Gives each geometry that a bench places a subcircuit of its own, and notes which they are."""

    placed: dict[Geometry, str] = field(default_factory=dict)

    @classmethod
    def of(cls, card: Card) -> "OwnCards":
        return cls(card.subcircuit, card.polarity)

    def instance(self, label: str, nodes: str, geometry: Geometry) -> str:
        flavour = self.placed.setdefault(geometry, str(len(self.placed)))
        return Symbol(f"{self.polarity.subcircuit}_{flavour}", self.polarity).instance(label, nodes, geometry)


@dataclass(frozen=True, eq=False)
class Bench:
    """A target, and the flavour under which it knows the card of each of its geometries."""

    target: Fittable
    flavours: dict[Geometry, str]
    specimens: Sequence[Specimen] = ()
    """Those of an I-V target, in order."""


def iv_benches(stage: Stage, devices: Sequence[Device], card: Card) -> Iterator[Bench]:
    """A few devices of one temperature each, so that a circuit loads no card that it does not use."""
    shares = dict(zip(devices, device_weights(devices), strict=True))
    picks = {device: pick_points(device, stage, card.process.vdd) for device in devices}
    for temp in sorted({device.temp for device in devices}):
        own = [device for device in devices if device.temp == temp and picks[device]]
        count = math.ceil(sum(len(at) for device in own for _, at in picks[device]) / _POINTS_A_BENCH)
        for share in (own[k::count] for k in range(min(count, len(own)))):
            symbol, specimens = OwnCards.of(card), [Specimen.of(device) for device in share]
            target = IvTarget(
                [replace(d, geometry=specimen) for d, specimen in zip(share, specimens, strict=True)],
                symbol,
                stage=stage,
                picks=[picks[device] for device in share],
                shares=np.array([shares[device] for device in share]),
            )
            if target.groups:
                yield Bench(target, symbol.placed, specimens)


@dataclass(frozen=True, eq=False)
class Sample:
    """The benches, simulated once."""

    cards: Sequence[Card]
    gains: Floats
    jobs: Sequence[Sequence[Job]]
    outputs: Sequence[Sequence[Output]]
    temps: dict[Bench, float]
    """The one temperature that each bench asked for."""
    residuals: Floats


class Benches:
    """Some benches as one function of the cards of ``geometries``, and of a factor on each one's current."""

    def __init__(self, benches: Sequence[Bench], geometries: Sequence[Geometry], pool: Pool) -> None:
        self.benches, self._pool = benches, pool
        self._index = {geometry: k for k, geometry in enumerate(geometries)}
        self.groups = [group for bench in benches for group in bench.target.groups]
        self.counts = np.array([group.count for group in self.groups], int)
        self.owners: Indices = np.repeat([self._index[g.geometry] for g in self.groups], self.counts)
        """For each residual, which of the geometries it belongs to."""
        ends = np.cumsum([0, *(sum(g.count for g in bench.target.groups) for bench in benches)])
        self.rows = [slice(*pair) for pair in pairwise(ends)]
        self.evaluations = self.failures = 0

    def jobs(self, cards: Sequence[Card], temps: dict[Bench, float]) -> list[list[Job]]:
        return [list(bench.target.jobs(self._dut(bench, cards, temps))) for bench in self.benches]

    def sample(self, cards: Sequence[Card], gains: Floats) -> Sample | Failure:
        temps: dict[Bench, float] = {}
        jobs = self.jobs(cards, temps)
        self.evaluations += 1
        outputs, parts = self._run(jobs), []
        for bench, own in zip(self.benches, outputs, strict=True):
            parts.append(own if isinstance(own, Failure) else self._residuals(bench, own, gains))
        if failure := next((part for part in parts if isinstance(part, Failure)), None):
            self.failures += 1
            return failure
        sound = [own for own in outputs if not isinstance(own, Failure)]
        return Sample(
            cards, gains, jobs, sound, temps, np.hstack([p for p in parts if not isinstance(p, Failure)])
        )

    def differentiate(
        self, at: Sample, names: Sequence[str], steps: Floats, wanted: Mask, into: Floats
    ) -> None:
        """Write d(residual)/d(parameter) ``into`` a column a name, and that of ln(gain) into one more.

        ``steps`` has a row a geometry. ``wanted`` has a row a bench; other columns, and those whose
        simulation fails, keep what they held.
        """
        pairs = np.argwhere(wanted).tolist()
        jobs = [
            [self._moved(job, self.benches[b], at, names[k], steps[:, k]) for job in at.jobs[b]]
            for b, k in pairs
        ]
        self.evaluations += int(wanted.any(axis=0).sum())
        for (b, k), outputs in zip(pairs, self._run(jobs), strict=True):
            rows = self.rows[b]
            moved = (
                outputs
                if isinstance(outputs, Failure)
                else self._residuals(self.benches[b], outputs, at.gains)
            )
            if isinstance(moved, Failure):
                self.failures += 1
            else:
                into[rows, k] = (moved - at.residuals[rows]) / steps[self.owners[rows], k]
        for bench, rows, own in zip(self.benches, self.rows, at.outputs, strict=True):
            moved = self._residuals(bench, own, at.gains * math.exp(_GAIN_STEP))
            if not isinstance(moved, Failure):
                into[rows, -1] = (moved - at.residuals[rows]) / _GAIN_STEP

    def _dut(self, bench: Bench, cards: Sequence[Card], temps: dict[Bench, float]) -> Dut:
        overrides = cards[0].family.definition.dc_only if bench.target.dc_only else None

        def library(temp: float) -> str:
            own = (replace(cards[self._index[g]], flavour=flavour) for g, flavour in bench.flavours.items())
            text = "\n".join(device_text(card, temp, overrides) for card in own)
            temps[bench] = temp
            return text

        return Dut(OwnCards.of(cards[0]), library)

    def _moved(self, job: Job, bench: Bench, at: Sample, name: str, steps: Floats) -> Job:
        """The same job with one parameter stepped on each card, without writing the library again."""
        changes = []
        for geometry, flavour in bench.flavours.items():
            card = at.cards[k := self._index[geometry]]
            values = {name: card.values[name] + steps[k]}
            own: dict[str, float | str] = dict(values) if card.parameters[name].card else {}
            own |= {copy: own[n] for copy, n in card.family.definition.copies.items() if n in own}
            if card.vsat_law != "linear":
                own |= apply_vsat_law(card.updated(values), at.temps[bench])
            model = "_".join(filter(None, [card.polarity.subcircuit, flavour, "model"]))
            changes += [(model, n, spice_number(float(value))) for n, value in own.items()]
        return replace(job, alterable=True, changes=tuple(changes))

    def _run(self, batches: Sequence[Sequence[Job]]) -> list[list[Output] | Failure]:
        results = iter(self._pool.run([job for batch in batches for job in batch]))
        found: list[list[Output] | Failure] = []
        for batch in batches:
            own = [next(results) for _ in batch]
            failure = next((result for result in own if isinstance(result, Failure)), None)
            found.append(failure or [result for result in own if isinstance(result, Output)])
        return found

    def _residuals(self, bench: Bench, outputs: Sequence[Output], gains: Floats) -> Floats | Failure:
        if isinstance(bench.target, IvTarget):
            residuals = bench.target.residuals(outputs, gains[[self._index[s] for s in bench.specimens]])
        else:
            residuals = bench.target.residuals(outputs)
        return residuals if np.isfinite(residuals).all() else Failure("the residuals are not finite")
