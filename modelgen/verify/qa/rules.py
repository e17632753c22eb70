"""The rules of model QA, their default limits, and what a rule finds."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial

from modelgen.arrays import Floats
from modelgen.spice.inquiry import Place
from modelgen.spice.witness import Witness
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
    """It applies only to some libraries, such as those with corners, bins or fingers."""


_FINE_STEP = "step that remains in a fine sweep"
_DIP = "depth of a dip, against the peak"
_optional = partial(Rule, optional=True)

BINS = "The bins do not join"
CAUSES: Mapping[str, Mapping[str, Rule]] = {
    "Some sizes cannot be simulated": {
        "simulates": Rule("Simulates everywhere", "sizes and sets of sweeps that ngspice refused", "", 0),
        "bin_gap": _optional("No gap between bins", "gaps", "", 0),
    },
    "Mobility or series resistance overtakes the gate drive": {
        "monotonic_vg": Rule("Id rises with Vg", "fall from an earlier peak", "%", 0.1),
    },
    "The output conductance is negative": {
        "monotonic_vd": Rule("Id rises with Vd", "fall from an earlier peak", "%", 0.1),
        "gds_positive": Rule("gds is positive", "smallest gds/Id", "1/V", 1e-6, least=True),
    },
    "The equations change at some bias": {
        "gm_kink": Rule("No kink in gm", _FINE_STEP, "%", 5),
        "gds_kink": Rule("No kink in gds", _FINE_STEP, "%", 5),
        "cv_kink": Rule("No kink in C-V", f"{_FINE_STEP}, against the largest Cgg", "%", 2),
    },
    "Strong inversion or saturation sets in twice": {
        "gm_dip": Rule("No second peak in gm", _DIP, "%", 5),
        "ft_dip": _optional("No second peak in fT", _DIP, "%", 5),
        "gds_hump": Rule("No hump in gds", "height of the hump", "%", 25),
    },
    "Weak inversion is not physical, or does not join strong inversion": {
        "gm_id_limit": Rule("gm/Id is below q/kT", "largest gm/Id over q/kT", "", 1),
        "gm_id_smooth": Rule("gm/Id is smooth", _DIP, "%", 5),
    },
    "Drain and source differ": {
        "zero_bias": Rule("No current at zero bias", "drain current with every pin at 0 V", "A", 1e-13),
        "symmetry": Rule("Drain and source are alike", "change of current when they swap", "%", 0.1),
        "gummel": Rule("Second-order Gummel symmetry", "step in Id″/Id′ at Vx = 0", "1/V", None),
    },
    "The parameters do not scale smoothly with size": {
        "length_current": Rule("Current against L", "rise with L, step or ripple", "%", 3),
        "length_vth": Rule("Vth against L", "step or ripple", "mV", 10),
        "width_current": Rule("Current against W", "fall with W, step or ripple", "%", 3),
        "width_vth": Rule("Vth against W", "step or ripple", "mV", 10),
    },
    "The temperature terms are wrong or missing": {
        "temperature_current": Rule("Current against temperature", "step or ripple", "%", 3),
        "temperature_vth": Rule("Vth against temperature", "rise with temperature, step or ripple", "mV", 10),
        "corner_temperature": _optional("Corners follow temperature", "shortfall of the change", "%", 60),
    },
    "The corners are out of order": {
        "corner_order": _optional("Corners are in order", "excess of a slower corner's current", "%", 0.1),
    },
    BINS: {
        "bin_current": _optional("Current across bins", "step at a bin's edge", "%", 1),
        "bin_vth": _optional("Vth across bins", "step at a bin's edge", "mV", 2),
    },
    "Fingers or copies are miscounted": {
        "fingers": _optional("Fingers add up", "difference", "%", 10),
        "multiplier": _optional("m multiplies the current", "difference", "%", 1),
        "gate_resistance": _optional("Fingers lower the gate resistance", "four against one", "", 0.99),
    },
    "Random variation is switched on": {
        "repeatable": _optional("The section is repeatable", "change near one sigma of each draw", "%", 0.01),
    },
}
"""The rules, under what is most often behind their failure."""
RULES = {name: rule for rules in CAUSES.values() for name, rule in rules.items()}
"""By the name that a tolerance file uses."""

_CAUSE_OF = {name: cause for cause, rules in CAUSES.items() for name in rules}
_CLEARLY_NEGATIVE = 0.01
"""In 1/V: a gds/Id this far below zero ranks with a figure at twice its limit."""


def tolerated(rule: str, limits: Mapping[str, float | None] | None) -> float:
    """A rule's limit. One that is only reported is measured as if it had its default."""
    limit = (limits or {}).get(rule)
    return (RULES[rule].limit or 0.0) if limit is None else limit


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
    witness: Witness | Callable[[], Witness] | None = None
    """How a netlist shows it; or a function that says so, since few findings ever need one."""
    cause: str = ""
    """If it is known to be other than the rule's usual one."""
    at: Place | None = None
    """The size and temperature, if it was found at one."""


@dataclass(frozen=True, eq=False)
class Verdict:
    """One rule on one device: its worst finding, and every finding beyond the limit, worst first."""

    check: Check
    worst: Finding
    failures: tuple[Finding, ...]
    netlist: str = ""
    """For stock ngspice; it shows the worst failure."""

    @property
    def cause(self) -> str:
        return self.worst.cause or _CAUSE_OF[self.worst.rule]

    @property
    def severity(self) -> float:
        """How many times its limit the worst figure is."""
        if RULES[self.worst.rule].least:
            return 1 + abs(self.worst.value) / _CLEARLY_NEGATIVE
        return self.worst.value / self.check.limit if self.check.limit else math.inf

    def written(self, netlist: Callable[[Check, Witness], str]) -> "Verdict":
        """With its netlist if it fails, and without the witnesses, which cannot go to another process."""
        witness = self.worst.witness if self.failures else None
        text = netlist(self.check, witness() if callable(witness) else witness) if witness else ""
        worst, *failures = (replace(finding, witness=None) for finding in (self.worst, *self.failures))
        return Verdict(self.check, worst, tuple(failures), text)


def judge(
    group: str, findings: Iterable[Finding], limits: Mapping[str, float | None], skipped: Collection[str] = ()
) -> list[Verdict]:
    """A verdict for each rule that applies and is not ``skipped``. ``limits`` replace the defaults."""
    by_rule: dict[str, list[Finding]] = {name: [] for name in RULES}
    for finding in findings:
        by_rule[finding.rule].append(finding)
    verdicts = []
    for name, rule in RULES.items():
        limit = limits.get(name, rule.limit)
        if name in skipped:
            continue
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
        detail += f"; {len(failures)} of {len(findings)} cases fail"
    passed, name = None if limit is None else not failures, f"{rule.title} ({worst.rule})"
    return Verdict(
        Check(group, name, passed, worst.value, limit, rule.unit, detail, f"qa.{worst.rule}"), worst, failures
    )
