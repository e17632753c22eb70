"""The rules of model QA, their default limits, and what a rule finds."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from modelgen.arrays import Floats
from modelgen.verify.checks import Check


@dataclass(frozen=True)
class Rule:
    """A figure that must stay at or under ``limit``; over it if ``least``. No limit: only reported."""

    title: str
    measure: str
    unit: str
    limit: float | None
    least: bool = False
    optional: bool = False
    """It applies only to a library with corners, or with bins."""


RULES = {
    "simulates": Rule("Simulates everywhere", "sizes and sets of sweeps that ngspice refused", "", 0),
    "monotonic_vg": Rule("Id rises with Vg", "fall from an earlier peak", "%", 0.1),
    "monotonic_vd": Rule("Id rises with Vd", "fall from an earlier peak", "%", 0.1),
    "gds_positive": Rule("gds is positive", "smallest gds/Id", "1/V", 1e-6, least=True),
    "gm_kink": Rule("No kink in gm", "step that remains in a fine sweep", "%", 5),
    "gm_dip": Rule("No second peak in gm", "depth of the dip, against the peak", "%", 5),
    "gds_kink": Rule("No kink in gds", "step that remains in a fine sweep", "%", 5),
    "gds_hump": Rule("No hump in gds", "height of the hump", "%", 25),
    "cv_kink": Rule("No kink in C-V", "step that remains in a fine sweep, against the largest Cgg", "%", 2),
    "gm_id_limit": Rule("gm/Id is below q/kT", "largest gm/Id over q/kT", "", 1),
    "gm_id_smooth": Rule("gm/Id is smooth", "depth of a dip, against the peak", "%", 5),
    "zero_bias": Rule("No current at zero bias", "drain current with every pin at 0 V", "A", 1e-13),
    "symmetry": Rule("Drain and source are alike", "change of current when they swap", "%", 0.1),
    "gummel": Rule("Second-order Gummel symmetry", "step in Id″/Id′ at Vx = 0", "1/V", None),
    "length_current": Rule("Current against L", "rise with L, step or ripple", "%", 3),
    "length_vth": Rule("Vth against L", "step or ripple", "mV", 10),
    "width_current": Rule("Current against W", "fall with W, step or ripple", "%", 3),
    "width_vth": Rule("Vth against W", "step or ripple", "mV", 10),
    "temperature_current": Rule("Current against temperature", "step or ripple", "%", 3),
    "temperature_vth": Rule("Vth against temperature", "rise with temperature, step or ripple", "mV", 10),
    "corner_order": Rule(
        "Corners are in order", "excess of a slower corner's current", "%", 0.1, optional=True
    ),
    "bin_current": Rule("Current across bins", "step at a bin's edge", "%", 1, optional=True),
    "bin_vth": Rule("Vth across bins", "step at a bin's edge", "mV", 2, optional=True),
}
"""By the name that a tolerance file uses."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """The curve on which something was found."""

    x_label: str
    y_label: str
    x: Floats
    y: Floats
    log_x: bool = False
    log_y: bool = False


@dataclass(frozen=True, eq=False)
class Finding:
    """One rule's figure on one curve."""

    rule: str
    value: float
    where: str
    evidence: Evidence | None = None


@dataclass(frozen=True, eq=False)
class Verdict:
    """One rule on one device: its worst finding, and every finding beyond the limit, worst first."""

    check: Check
    worst: Finding
    failures: tuple[Finding, ...]


def judge(group: str, findings: Iterable[Finding], limits: Mapping[str, float | None]) -> list[Verdict]:
    """A verdict for each rule that applies. ``limits`` replace the defaults."""
    by_rule: dict[str, list[Finding]] = {name: [] for name in RULES}
    for finding in findings:
        by_rule[finding.rule].append(finding)
    verdicts = []
    for name, rule in RULES.items():
        limit = limits.get(name, rule.limit)
        if by_rule[name]:
            verdicts.append(_verdict(group, rule, by_rule[name], limit))
        elif limit is not None and not rule.optional:
            why = "no simulated curve gives it in this range"
            check = Check(
                group, f"{rule.title} ({name})", None, None, limit, rule.unit, why, f"qa.{name}", False
            )
            verdicts.append(Verdict(check, Finding(name, 0.0, ""), ()))
    return verdicts


def _verdict(group: str, rule: Rule, findings: list[Finding], limit: float | None) -> Verdict:
    sign = -1 if rule.least else 1
    findings = sorted(findings, key=lambda finding: -sign * finding.value)
    failures = tuple(f for f in findings if limit is not None and not sign * f.value <= sign * limit)
    worst = (failures or findings)[0]
    detail = f"{rule.measure}: {worst.where}" if worst.value or failures else rule.measure
    if len(failures) > 1:
        detail += f"; {len(failures)} of {len(findings)} curves fail"
    passed, name = None if limit is None else not failures, f"{rule.title} ({worst.rule})"
    return Verdict(
        Check(group, name, passed, worst.value, limit, rule.unit, detail, f"qa.{worst.rule}"), worst, failures
    )
