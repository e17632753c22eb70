"""Two simulated wafers as four device types of one run: ``python benchmarks/device_types.py [DIR]``.

The four cards must equal those of separate runs, and ``corners`` and ``verify`` must cover them all.
"""

import os
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from modelgen import api

TWINS = {"130": "twin-130nm", "65": "twin-65nm"}
DATA = Path(os.environ["MODELGEN_DATA"]).resolve() / "simulated"


def main(out: Path) -> bool:
    entries = [
        f'[[data]]\nfiles = "{DATA / twin / folder}"\ndevice = "{folder[0]}fet_{label}"'
        for label, twin in TWINS.items()
        for folder in ("nmos", "pmos")
    ]
    out.mkdir(parents=True, exist_ok=True)
    (out / "project.toml").write_text("\n".join(["format = 1", *entries]))
    together = {
        fitted.card.subcircuit: fitted for fitted in api.fit(out / "project.toml", out / "both").cards
    }
    equal = []
    for label, twin in TWINS.items():
        for alone in api.fit(DATA / twin).cards:
            name = f"{alone.card.subcircuit}_{label}"
            equal.append(
                (together[name].card.values, together[name].errors) == (alone.card.values, alone.errors)
            )
            print(
                f"{name}: on {alone.errors['on']:.3g} %, {'equal to' if equal[-1] else 'NOT'} the "
                "separate run's"
            )
    corners = api.corners(out / "both", out / "corners")
    verdict = api.verify(corners.library, out / "project.toml", out / "check")
    cornered = {figures.device.card.subcircuit for figures in corners.devices}
    groups = {check.group for check in verdict.checks}
    print(f"corners: {', '.join(sorted(cornered))}; verify: {', '.join(sorted(groups))}; {verdict}")
    return (
        all(equal)
        and cornered == {*together}
        and groups >= {f"{g} {n}" for g in ("I-V", "QA") for n in together}
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(0 if main(Path(sys.argv[1] if len(sys.argv) > 1 else scratch)) else 1)
