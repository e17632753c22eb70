"""Model QA of the open design kits' core devices and of PTM 65 nm, and the kits against their measured dies.

Every failure's netlist is run in the ngspice program twice: as written, and with the kit's own files in place
of the cards that modelgen copied. A failure is confirmed if both give a figure beyond the limit.

    python benchmarks/kits.py --sky130 sky130.lib.spice --gf180 sm141064.ngspice --ptm 65nm_bulk.pm \\
        --ihp cornerMOSlv.lib --osdi psp103.osdi

Each library is optional. IHP's needs an ngspice with OSDI, both as NGSPICE_LIBRARY_PATH and as --ngspice.
The comparison with the dies needs MODELGEN_DATA.
"""

import argparse
import math
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from modelgen import api
from modelgen.cli.printing import print_table
from modelgen.data.devices import Polarity
from modelgen.library.foreign import Library

FIGURES = ("on", "sub", "gm", "gds", "vth", "idsat")
YARDSTICKS = {
    ("ihp", "nmos", "27 °C"): (12.7, 0.194, 6.96, 0.142, 16.7, 5.11),
    ("ihp", "pmos", "27 °C"): (18.2, 0.330, 7.18, 0.218, 23.4, 3.14),
    ("ihp", "nmos", "all"): (11.9, 0.197, 7.03, 0.141, 16.2, 5.55),
    ("ihp", "pmos", "all"): (17.6, 0.311, 7.14, 0.216, 22.7, 3.21),
    ("sky130", "nmos", "27 °C"): (14.4, 0.366, 8.96, 0.263, 39.1, 7.83),
    ("sky130", "pmos", "27 °C"): (18.7, 0.311, 13.8, 0.406, 57.4, 8.81),
}
"""From a scorer that shares no code with modelgen, and runs the kits in the ngspice program."""
SKY130 = {"nmos": "sky130_fd_pr__nfet_01v8", "pmos": "sky130_fd_pr__pfet_01v8"}
PLAIN_MODULES = {"nmos": ("(8008_", "(8392_"), "pmos": ("(8397_",)}


def options(kit, args):
    """What the manual's command gives."""
    if kit == "gf180":
        return {"nmos": "nmos_3p3", "pmos": "pmos_3p3", "include": [args.gf180.with_name("design.ngspice")]}
    if kit == "ihp":
        return {"osdi": [args.osdi]}
    return SKY130 if kit == "sky130" else {}


def figure(netlist, ngspice):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "qa.cir").write_text(netlist)
        done = subprocess.run([ngspice, "-n", "-b", "qa.cir"], cwd=folder, capture_output=True, text=True)
    found = re.search(r"^figure = (\S+)", done.stdout, re.MULTILINE)
    return float(found[1]) if found else math.nan


def on_the_kit(netlist, path, given):
    """The same netlist, loading the kit as a designer would; None if it compares two sections."""
    if ".subckt probe" in netlist:
        return None
    library = Library.read(path)
    section, circuit = library.section, re.sub(r"__bin\d+", "", netlist.partition(".endc\n")[0])
    for polarity, name in SKY130.items():
        # As published, SKY130's sections stop ngspice at a line of another device. This is its text of one.
        if name in circuit:
            return f"{circuit}.endc\n{library.transistor(Polarity(polarity), name).text()}.end\n"
    lines = [f'.include "{file.resolve()}"' for file in given.get("include", ())]
    lines.append(f'.lib "{path.resolve()}" {section}' if section else f'.include "{path.resolve()}"')
    return circuit + "\n".join([".endc", *lines, ".end\n"])


def failure_rows(kit, args):
    path, given = getattr(args, kit), options(kit, args)
    results = [api.verify(path, jobs=args.jobs, **given)]
    if kit == "sky130":  # The size at which its dip in gm/Id is known.
        scope = api.Scope(lengths=(0.15e-6, 0.15e-6), widths=(10e-6, 10e-6))
        results.append(api.verify(path, pmos=SKY130["pmos"], scope=scope, jobs=args.jobs))
    print(f"{kit}: {results[0]!r}", *results[0].other_failures, sep="\n", flush=True)
    for device, verdict in (pair for result in results for cause in result.causes for pair in cause.failed):
        check, original = verdict.check, on_the_kit(verdict.netlist, path, given)
        figures = [figure(text, args.ngspice) for text in (verdict.netlist, original) if text]
        confirmed = all((value > check.limit) == (check.value > check.limit) for value in figures)
        confirmed = confirmed and all(map(math.isfinite, figures))
        numbers = (check.value, float(check.limit), *figures, math.nan)[:4]
        yield [
            device.name,
            verdict.worst.rule,
            *numbers,
            check.unit,
            "yes" if confirmed else "NO",
            verdict.worst.where,
        ]


def yardstick_rows(args, data):
    for (kit, polarity, temps), expected in YARDSTICKS.items():
        if not getattr(args, kit):
            continue
        if kit == "ihp":
            files = sorted((data / "ihp-sg13g2" / polarity).glob("*~dc_*" + "300K.mdm" * (temps != "all")))
            given = {"osdi": [args.osdi]}
        else:
            folder = data / "sky130" / f"{polarity[0]}fet_01v8"
            files = sorted(f for f in folder.iterdir() if any(m in f.name for m in PLAIN_MODULES[polarity]))
            given = {polarity: SKY130[polarity], "floor": 1e-7}
        result = api.verify(getattr(args, kit), files, qa=False, jobs=args.jobs, **given)
        errors = [result.to_json()["iv"][polarity]["errors"][name] for name in FIGURES]
        worst = max(100 * abs(own / theirs - 1) for own, theirs in zip(errors, expected, strict=True))
        yield [kit, polarity, temps, *errors, worst]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    kits = ("sky130", "gf180", "ihp", "ptm")
    for name in (*kits, "osdi"):
        parser.add_argument(f"--{name}", type=Path)
    parser.add_argument("--ngspice", default="ngspice")
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--only", choices=["qa", "dies"])
    args = parser.parse_args()
    failures, yardsticks = [], []
    if args.only != "dies":
        failures = [row for kit in kits if getattr(args, kit) for row in failure_rows(kit, args)]
        header = [
            "device",
            "rule",
            "modelgen",
            "limit",
            "netlist",
            "on the kit",
            "unit",
            "confirmed",
            "where",
        ]
        print_table(header, failures, "Every failure of model QA")
    if args.only != "qa" and (data := os.environ.get("MODELGEN_DATA")):
        yardsticks = list(yardstick_rows(args, Path(data)))
        header = ["kit", "device", "temperature", *FIGURES, "furthest from the yardstick, %"]
        print_table(header, yardsticks, "The kits' cards against the measured dies")
    return any("NO" in row for row in failures) or any(row[-1] > 2 for row in yardsticks)


if __name__ == "__main__":
    sys.exit(main())
