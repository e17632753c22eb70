"""``modelgen inspect``."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from modelgen.cli.options import Data, Temp, kelvin, optional_number
from modelgen.cli.printing import console, print_notices, print_table
from modelgen.cli.selection import Discrete, Exclude, Keep, Length, Names, Strict, Width
from modelgen.constants import ZERO_CELSIUS
from modelgen.data.units import engineering

if TYPE_CHECKING:
    from modelgen.data.dataset import Dataset
    from modelgen.data.devices import Curve, Device, DeviceType


def inspect(
    data: Data,
    temp: Temp = None,
    w: Width = None,
    l: Length = None,
    names: Names = None,
    discrete: Discrete = False,
    strict: Strict = False,
    keep: Keep = None,
    exclude: Exclude = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")] = False,
    out: Annotated[
        Path | None, typer.Option("--out", "-o", help="Folder for a page of the curves as read.")
    ] = None,
) -> None:
    """List the devices, sweeps and temperatures found, and what a fit would want besides."""
    from modelgen.data.per_type import plain_types
    from modelgen.flows.inspect import inspect
    from modelgen.output import plain as plain_json

    found = inspect(
        data,
        out=out,
        temp=kelvin(temp),
        w=optional_number(w, "--w"),
        l=optional_number(l, "--l"),
        names=names,
        discrete=discrete,
        strict=strict,
        keep=keep or (),
        exclude=exclude or (),
    )
    if as_json:
        print(json.dumps(plain_json(found.to_json()), indent=1))
        return
    if found.data.devices:
        _print_devices(found.data.devices)
        _print_sweeps(found.data.devices)
    _print_others(found.data)
    for kind, plain in plain_types({device.type for device in found.data.devices}).items():
        devices, wants = found.data.of(kind), found.wants[plain.key]
        sizes = len({device.geometry.label for device in devices.devices})
        print(
            f"{kind.title}: {sizes} size{'s' * (sizes != 1)} at {_celsius(devices.temperatures)} "
            f"°C; subcircuit {plain.name}"
        )
        for want in wants:
            print(f"  has   {want.what}" if want.present else f"  lacks {want.what}, for {want.purpose}")
    _print_excluded(found.data)
    print_notices(found.data.notices)
    if found.report:
        print(f"curves: {found.report}")


def _print_excluded(data: "Dataset") -> None:
    """Each reason once, with its files."""
    files = defaultdict(list)
    for item in data.excluded:
        files[item.reason].append(item.file)
    for reason, (first, *rest) in files.items():
        names = [str(first), *(file.name if file.parent == first.parent else str(file) for file in rest)]
        console().print(f"excluded: {', '.join(names)}: {reason}", soft_wrap=True)


def _print_devices(devices: Sequence["Device"]) -> None:
    ordered = sorted(devices, key=lambda d: (d.type, d.geometry.l, d.geometry.w, d.site, d.temp))
    rows = [
        [
            d.type.title,
            d.geometry.label,
            _celsius([d.temp]),
            d.site,
            len(d.curves),
            f"{sum(c.valid.sum() for c in d.curves)} of {sum(len(c.id) for c in d.curves)}",
            engineering(_two_digits(max(c.id.max() for c in d.curves)), "A"),
            engineering(_two_digits(d.noise), "A") if d.noise else "–",
            _origins(d),
        ]
        for d in ordered
    ]
    header = ["type", "W/L µm", "°C", "site", "curves", "usable points", "largest Id", "noise", "taken from"]
    print_table(header, rows, "Devices")


def _origins(device: "Device") -> str:
    names = defaultdict(list)
    for name, origin in device.origin.items():
        if origin != "default" or name == "temp":
            names[origin].append(name)
    return "; ".join(f"{origin}: {', '.join(found)}" for origin, found in names.items())


def _print_sweeps(devices: Sequence["Device"]) -> None:
    groups: dict[tuple[DeviceType, str], list[Curve]] = defaultdict(list)
    for device in devices:
        for curve in device.curves:
            groups[device.type, curve.swept].append(curve)
    rows = []
    for (kind, swept), curves in sorted(groups.items()):
        sign = kind.polarity.sign
        cells = [
            _levels({sign * v + 0.0 for c in curves for v in getattr(c, name)[[0, -1]]}, name == swept)
            for name in ("vg", "vd", "vb")
        ]
        rows.append([kind.title, f"Id-{swept.capitalize()}", len(curves), *cells])
    print_table(["type", "sweep", "curves", "Vgs", "Vds", "Vbs"], rows, "Sweeps, in volts from the source")


def _levels(values: Iterable[float], swept: bool) -> str:
    levels = sorted({round(float(value), 4) for value in values})
    if swept or len(levels) > 6:
        return f"{levels[0]:g} to {levels[-1]:g}" + ("" if swept else f" ({len(levels)} values)")
    return ", ".join(f"{level:g}" for level in levels)


def _print_others(data: "Dataset") -> None:
    found = [(c.type.title, f"C-V, {c.high} to {c.low}", c.temp) for c in data.capacitances]
    found += [(d.type.title, "junction I-V", d.temp) for d in data.diodes]
    counts = Counter((title, kind) for title, kind, _ in found)
    rows = [
        [title, kind, count, _celsius(t for p, k, t in found if (p, k) == (title, kind))]
        for (title, kind), count in sorted(counts.items())
    ]
    if rows:
        print_table(["type", "kind", "curves", "°C"], rows, "Capacitances and junctions")
    if data.network_files:
        print(f"S-parameter files: {len(data.network_files)}")


def _celsius(temps: Iterable[float]) -> str:
    return ", ".join(f"{temp - ZERO_CELSIUS:.5g}" for temp in sorted(set(temps)))


def _two_digits(value: float) -> float:
    return float(f"{value:.2g}")


def register(app: typer.Typer) -> None:
    app.command()(inspect)
