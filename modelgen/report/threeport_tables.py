"""The CSV and Touchstone files of ``modelgen threeport``."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from modelgen.arrays import Complexes, Floats
from modelgen.data.networks import Z0
from modelgen.data.three_ports import ThreePort
from modelgen.errors import InputError
from modelgen.extract.threeport.analysis import Characterisation
from modelgen.extract.threeport.matrix import TERMINALS, scattering, with_body
from modelgen.extract.threeport.thesis import Circuit
from modelgen.output import write_chunks, write_csv
from modelgen.readers.networks.threeport import y_columns
from modelgen.report.numbers import WIDTH, Characters, flags, lines, padded, scientific

TABLES = (
    "y.csv",
    "y4.csv",
    "coefficients.csv",
    "charges.csv",
    "circuit.csv",
    "junctions.csv",
    "diagonal.csv",
)
_ELEMENTS = [i + j for i in "gds" for j in "gds"]
_ROWS_A_CHUNK = 1500
"""Few enough for the formatter's arrays to stay in the processor's cache."""

_Cells = Callable[[slice], Sequence[Characters]]


def write_tables(device: ThreePort, found: Characterisation) -> None:
    """Write every table, and remove those of an earlier run that this one has no data for."""
    y, c, charges, circuit = device.y, found.coefficients, found.charges, found.circuit
    nqs = c.nqs

    def coefficients(rows: slice) -> list[Characters]:
        parts = [_flat(c.c[rows]), _flat(c.g[rows]), c.gm[rows], c.gms[rows], nqs[rows]]
        return [
            scientific(np.dstack(parts)),
            flags(_flat(c.c_uncertain[rows])),
            flags(_flat(c.g_uncertain[rows])),
        ]

    _write(device, "y.csv", y_columns("gds"), lambda rows: [_complex(y[rows])])
    _write(device, "y4.csv", y_columns(TERMINALS), lambda rows: [_complex(with_body(y[rows]))])
    names = [kind + element for kind in "cg" for element in _ELEMENTS]
    header = [*names, "gm", "gms", "nqs", *(f"{name}_uncertain" for name in names)]
    _write(device, "coefficients.csv", header, coefficients)
    if charges:
        header = [f"q{terminal}{suffix}" for suffix in ("", "_spread") for terminal in TERMINALS]
        _write(
            device,
            "charges.csv",
            header,
            lambda k: [scientific(np.dstack([charges.q[k], charges.spread[k]]))],
        )
    if circuit:
        names = [element.name for element in fields(Circuit)]
        means = np.dstack(
            [np.mean([getattr(own, n) for own in circuit.circuits.values()], axis=0) for n in names]
        )
        header = [f"{part}_{name}" for name in names for part in ("re", "im")]
        _write(device, "circuit.csv", header, lambda rows: [_complex(means[rows])])
    _remove(
        [
            device.folder / name
            for name, has in (("charges.csv", charges), ("circuit.csv", circuit))
            if not has
        ]
    )
    _write_summaries(device, found)


def write_touchstone(device: ThreePort) -> None:
    """One ``.s3p`` a bias, in the folder ``s3p``."""
    folder, names, bias = device.folder / "s3p", *_bias_columns(device)
    stale = set(folder.glob("vg*_vd*.s3p"))
    freq = padded(f"{f:.12g}" for f in device.freq)
    for rows in _chunks(device):
        cells = _complex(scattering(device.y[rows], Z0))
        cells[..., ::WIDTH] = ord(" ")
        cells[..., 6 * WIDTH :: 6 * WIDTH] = ord("\n")  # A line for each row of the matrix.
        for volts, body in zip(bias[rows].tolist(), lines([freq, cells]), strict=True):
            stated = [(name, f"{v:g}") for name, v in zip(names, volts, strict=True)]
            path = folder / ("_".join(map("".join, stated)) + ".s3p")
            head = (
                f"! {' '.join(map('='.join, stated))}\n"
                f"! Ports: 1 gate, 2 drain, 3 source, each against the body\n# Hz S RI R {Z0:g}\n"
            )
            write_chunks(path, [head.encode(), body.tobytes()], sync=False)
            stale.discard(path)
    _remove(sorted(stale))


def _write(device: ThreePort, name: str, header: Sequence[str], cells: _Cells) -> None:
    """A table with a row for each bias and frequency."""
    names, bias = _bias_columns(device)
    volts = padded(("%g," * len(names)) % tuple(row) for row in bias.tolist())[:, None]
    freq = padded(f"{f:.12g}" for f in device.freq)

    def chunks() -> Iterator[bytes]:
        yield ",".join([*names, "freq", *header]).encode() + b"\n"
        for rows in _chunks(device):
            yield lines([volts[rows], freq, *cells(rows)]).tobytes().translate(None, b" ")

    write_chunks(device.folder / name, chunks())


def _write_summaries(device: ThreePort, found: Characterisation) -> None:
    names, bias = _bias_columns(device)
    junctions: dict[str, Floats] = vars(found.junctions)
    rows = np.column_stack([bias, found.off, *junctions.values()])
    write_csv(device.folder / "junctions.csv", [*names, "off", *junctions], rows.tolist())
    header = [f"y{terminal * 2}_{name}" for name in found.mismatch for terminal in "gds"]
    rows = np.column_stack([device.freq, *found.mismatch.values()])
    write_csv(device.folder / "diagonal.csv", ["freq", *header], rows.tolist())


def _bias_columns(device: ThreePort) -> tuple[list[str], Floats]:
    """The body gets a column only if it was ever biased."""
    count = 3 if device.bias[:, 2].any() else 2
    return ["vg", "vd", "vb"][:count], device.bias[:, :count]


def _chunks(device: ThreePort) -> Iterator[slice]:
    step = max(_ROWS_A_CHUNK // len(device.freq), 1)
    return (slice(start, start + step) for start in range(0, len(device.bias), step))


def _flat(matrices: NDArray[Any]) -> NDArray[Any]:
    return matrices.reshape(*matrices.shape[:2], -1)


def _complex(values: Complexes) -> Characters:
    return scientific(np.ascontiguousarray(_flat(values)).view(float))


def _remove(paths: Sequence[Path]) -> None:
    for path in paths:
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            raise InputError(
                f"is from an earlier run and cannot be removed: {error.strerror}", path
            ) from error
