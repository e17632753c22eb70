"""S-parameters in ``modelgen fit`` and ``modelgen verify``."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from modelgen.data.dataset import Dataset, Excluded
from modelgen.data.devices import Polarity
from modelgen.data.two_ports import RfDataset, TwoPort, common_bias
from modelgen.extract.rf import SATURATED_VD, velocity_study
from modelgen.extract.two_ports import read_two_ports, with_size_and_bias
from modelgen.fit.checkpoints import Checkpoints
from modelgen.fit.outcome import CardFit
from modelgen.fit.rf import current_device, fit_subcircuit, plain_fit, rf_family
from modelgen.fit.stages import Progress
from modelgen.flows.fit_plan import Plan
from modelgen.library.dut import Dut
from modelgen.library.writer import card_dut, card_symbol
from modelgen.report.page import Block, Section, Supplement, Text
from modelgen.report.rf import LawStudy, comparison_section, law_blocks, velocity_plot
from modelgen.spice.pool import Pool
from modelgen.verify.checks import Check
from modelgen.verify.sparams import S_NAMES, RfComparison, compare_two_ports, overall_s_errors


@dataclass(frozen=True)
class RfFit:
    """What the S-parameters add to a fit."""

    data: RfDataset
    """The run's data with the RF files' notices and exclusions. A polarity without I-V curves has the drain
    currents that were measured with its S-parameters as its ``devices``."""
    cores: Sequence[CardFit] = ()
    """``nfet`` or ``pfet``, for each polarity that has no DC card."""
    subcircuits: Sequence[CardFit] = ()

    @property
    def fits(self) -> list[CardFit]:
        return [*self.cores, *self.subcircuits]

    def supplements(self, pool: Pool, library: str) -> list[Supplement]:
        """The figures of the written library; ``library`` is the text of its section ``tt``."""
        parts = []
        for fit in self.subcircuits:
            two_ports = _of(self.data, fit.card.polarity)
            dut = Dut(card_symbol(fit.card), lambda _: library)
            part = _Part(dut.symbol.name, compare_two_ports(pool, dut, two_ports))
            parts.append(_with_temperature(pool, part, fit, self.data))
        return [_supplement(parts, self.data)] if parts else []


@dataclass(frozen=True)
class _Part:
    """One subcircuit's comparison."""

    name: str
    comparisons: Sequence[RfComparison]
    blocks: Sequence[Block] = ()
    figures: Mapping[str, object] = field(default_factory=dict)
    summary: Sequence[str] = ()

    @property
    def ft_error(self) -> float:
        return max((c.ft_error for c in self.comparisons if math.isfinite(c.ft_error)), default=math.nan)


def measured_two_ports(data: Dataset) -> RfDataset:
    """The data with its S-parameters read and de-embedded. Files without size or bias are excluded."""
    return with_size_and_bias(read_two_ports(data))


def fit_rf(
    pool: Pool,
    plan: Plan,
    data: RfDataset,
    dc_fits: Sequence[CardFit],
    progress: Progress | None = None,
    checkpoints: Checkpoints | None = None,
) -> RfFit:
    """Fit ``nfet_rf`` and ``pfet_rf`` to ``measured_two_ports``, from each polarity's first DC card."""
    if data.two_ports and rf_family(plan.family) is None:
        reason = f"{plan.family.definition.title} has no RF subcircuit; fit S-parameters with bsim3 or bsim4"
        left = (Excluded(file, reason) for t in data.two_ports for file in t.files)
        return RfFit(replace(data, excluded=(*data.excluded, *left), notices=(*data.notices, reason)))
    cores, subcircuits, devices = [], [], list(data.devices)
    for polarity in data.rf_polarities:
        dc = next((fit.card for fit in dc_fits if fit.card.polarity is polarity), None)
        fit = fit_subcircuit(
            pool,
            data,
            polarity,
            plan.family,
            dc,
            tox=plan.tox,
            constraints=plan.constraints.of(polarity),
            law=plan.vsat_law,
            progress=progress,
            checkpoints=checkpoints,
        )
        subcircuits.append(fit)
        if dc is None:
            sizes = list(dict.fromkeys(t.geometry for t in _of(data, polarity)))
            cores.append(plain_fit(pool, fit, plan.family, sizes))
            devices += [current_device(t) for t in _of(data, polarity) if np.isfinite(t.id).any()]
    return RfFit(replace(data, devices=tuple(devices)), cores, subcircuits)


def verify_rf(
    pool: Pool,
    duts: Mapping[Polarity, Dut],
    data: RfDataset,
    *,
    s_limit: float = 0.05,
    ft_limit: float = 10.0,
) -> Supplement:
    """Any library against ``measured_two_ports``. The limits are on RMS |ΔS|, and on fT in percent."""
    parts = [
        _Part(duts[polarity].symbol.name, compare_two_ports(pool, duts[polarity], _of(data, polarity)))
        for polarity in data.rf_polarities
    ]
    checks = [check for part in parts for check in _checks(part, s_limit, ft_limit)]
    return replace(_supplement(parts, data), checks=checks)


def _of(data: RfDataset, polarity: Polarity) -> list[TwoPort]:
    return [t for t in data.two_ports if t.polarity is polarity]


def _checks(part: _Part, s_limit: float, ft_limit: float) -> Iterator[Check]:
    group = f"S-parameters {part.name}"
    for k, error in enumerate(map(float, overall_s_errors(part.comparisons))):
        worst = max(part.comparisons, key=lambda c: c.s_errors[k])
        detail = f"RMS |ΔS|; largest on {worst.two_port.label}: {worst.s_errors[k]:.3g}"
        yield Check(group, S_NAMES[k], error <= s_limit, error, s_limit, detail=detail)
    if math.isfinite(part.ft_error):
        worst = next(c for c in part.comparisons if c.ft_error == part.ft_error)
        detail = f"largest error where fT is at least half its peak; on {worst.two_port.label}"
        yield Check(group, "fT", part.ft_error <= ft_limit, part.ft_error, ft_limit, "%", detail)


def _with_temperature(pool: Pool, part: _Part, fit: CardFit, data: RfDataset) -> _Part:
    """Jung's figures, at the peak of gm."""
    two_ports = [t for t in _of(data, fit.card.polarity) if t.vd.max() >= SATURATED_VD]
    bias = common_bias(two_ports) if len({t.temp for t in two_ports}) > 1 else None
    if bias is None or not fit.laws:
        return part
    spots = [t.biases(np.array([t.row(bias)])) for t in two_ports]
    by_law = {str(law): compare_two_ports(pool, card_dut(f.card), spots) for law, f in fit.laws.items()}
    study = LawStudy(bias, by_law, fit.card.vsat_law)
    velocity = velocity_study(two_ports, data.swapped, fit.card.tnom)
    errors = {law: study.worst_ft(law) for law in by_law}
    figures = {
        "vsat_laws": {"bias": dict(zip(("vd", "vg", "vb"), bias, strict=True)), "ft_error": errors},
        "velocity": velocity and {"temps": velocity.temps, "veff": velocity.veff},
    }
    both = ", ".join(f"{error:.1f} % ({law} vsat)" for law, error in errors.items())
    line = f"{part.name}: largest fT error over temperature at {spots[0].bias_label(0)}: {both}"
    blocks = [*law_blocks(study), *([velocity_plot(velocity)] if velocity else [])]
    return replace(
        part, blocks=[Section(f"{part.name} against temperature", blocks)], figures=figures, summary=[line]
    )


def _supplement(parts: Sequence[_Part], data: RfDataset) -> Supplement:
    figures: dict[str, object] = {"deembedding": data.deembedding}
    sections, summary = [], []
    for part in parts:
        errors = dict(zip(S_NAMES, map(float, overall_s_errors(part.comparisons)), strict=True))
        devices = [_device_json(comparison) for comparison in part.comparisons]
        figures[part.name] = {"s_rms": errors, "ft_error": part.ft_error, **part.figures, "devices": devices}
        line = f"{part.name}: RMS S error " + ", ".join(
            f"{name} {error:.3f}" for name, error in errors.items()
        )
        line += f"; fT within {part.ft_error:.1f} %" if math.isfinite(part.ft_error) else ""
        summary += [line, *part.summary]
        lead = Text(f"{line}. De-embedding: {data.deembedding}. Points are measured and lines simulated.")
        sections.append(comparison_section(part.name, part.comparisons, [lead, *part.blocks]))
    return Supplement("rf", figures, sections, summary)


def _device_json(comparison: RfComparison) -> dict[str, object]:
    t = comparison.two_port
    return {
        **{name: getattr(t.geometry, name) for name in ("w", "l", "nf", "m")},
        "temp": t.temp,
        "files": t.files,
        "s_rms": dict(zip(S_NAMES, comparison.s_errors, strict=True)),
        "ft_error": comparison.ft_error,
        "id_error": comparison.id_error,
        "vg": t.vg,
        "vd": t.vd,
        "ft_measured": comparison.ft[0],
        "ft_simulated": comparison.ft[1],
    }
