"""S-parameters in and out of files: Touchstone, and the S blocks of IC-CAP's MDM."""

import itertools
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import skrf

from modelgen.arrays import Floats
from modelgen.data.networks import Z0, Networks, checked, convert
from modelgen.errors import InputError
from modelgen.output import write_text
from modelgen.readers.mdm.header import device_parts, unused_notices
from modelgen.readers.mdm.syntax import Mdm, read_mdm
from modelgen.readers.networks.touchstone import is_touchstone, read_touchstone, touchstone_text

_TERMINALS = {"gate": "g", "drain": "d", "source": "s", "bulk": "b", "body": "b"}
_BIASES = "v[gdb]s?|vs|vsub|ids?"


def read_networks(path: Path, output: str | None = None) -> Networks:
    """Every bias of one file. ``output`` names an MDM's S output; by default its first."""
    if is_touchstone(path):
        return read_touchstone(path)
    if path.suffix.lower() != ".mdm":
        raise InputError("S-parameters are read from .s1p, .s2p, .ts and .mdm files", path)
    return _from_mdm(read_mdm(path), output)


def read_devices(path: Path) -> list[Networks]:
    """As ``read_networks``, but once for each size and temperature that an MDM steps through."""
    if path.suffix.lower() != ".mdm":
        return [read_networks(path)]
    return [_from_mdm(part, None) for part in device_parts(read_mdm(path))]


def write_networks(path: Path, networks: Networks) -> Path:
    """Write a two-port as MDM or Touchstone, by the name's ending."""
    if path.suffix.lower() == ".mdm":
        return write_text(path, _mdm_text(networks))
    if path.suffix.lower() != ".s2p":
        raise InputError("the name must end in .mdm or .s2p", path)
    if len(networks) > 1:
        raise InputError(f"a Touchstone file holds one bias and there are {len(networks)}; use .mdm", path)
    return write_text(path, touchstone_text(networks))


def _from_mdm(mdm: Mdm, output: str | None) -> Networks:
    names = [name for name, words in mdm.outputs.items() if words and words[0].upper() == "S"]
    name = output.lower() if output else next(iter(names), "s")
    sweep = next((n for n, words in mdm.inputs.items() if words and words[0].upper() == "F"), "freq")
    table = _table(mdm, sweep, name)
    size = sum(f"r:{name}({k},{k})" in table for k in range(1, 10))
    pairs = list(itertools.product(range(1, size + 1), repeat=2))
    if not size or any(f"{part}:{name}({i},{j})" not in table for part in "ri" for i, j in pairs):
        raise InputError(
            f"has no full set of columns R:{name.upper()}(1,1), I:{name.upper()}(1,1)...", mdm.path
        )
    s = np.stack([table[f"r:{name}({i},{j})"] + 1j * table[f"i:{name}({i},{j})"] for i, j in pairs], axis=-1)
    s = s.reshape(*s.shape[:2], size, size)
    if (reference := _reference(mdm)) != Z0:
        s = convert(skrf.network.renormalize_s, s, reference, Z0)
    variables = {n: np.median(v, axis=1) for n, v in table.items() if ":" not in n and n != sweep}
    nodes = [word.lower() for word in mdm.outputs.get(name, [])[1 : size + 1]]
    ports = tuple(_TERMINALS.get(node, node) for node in nodes)
    used = [sweep, *(n for n in table if n[1:].startswith(f":{name}(") or re.fullmatch(_BIASES, n))]
    stated = replace(mdm, values={key: text for key, text in mdm.values.items() if key != "TWOPORT_Z0"})
    notices = tuple(unused_notices(stated, used))
    return checked(
        Networks(mdm.path, table[sweep][0], s, variables, ports, dict(mdm.values), notices=notices)
    )


def _table(mdm: Mdm, sweep: str, output: str) -> dict[str, Floats]:
    """Each quantity by bias and frequency, whichever of the two the blocks sweep.

    A column that is neither an input nor part of the S ``output`` is left out if it is damaged.
    """
    first = mdm.blocks[0]
    if sweep not in first.columns and sweep not in first.fixed:
        raise InputError("has no frequency sweep, so it holds no S-parameters", mdm.path)
    for block in mdm.blocks:
        if block.size != first.size:
            raise InputError("this block's rows differ from the first's", mdm.path, block.line)
    table = {}
    for name in dict.fromkeys((*first.fixed, *first.faults, *first.columns)):
        try:
            table[name] = np.array([block.values(name, mdm.path) for block in mdm.blocks])
        except InputError:
            if name == sweep or name in mdm.inputs or name[1:].startswith(f":{output}("):
                raise
    if sweep not in first.columns:
        freq, counts = np.unique(table[sweep], return_counts=True)
        if np.ptp(counts):
            raise InputError("its frequencies were not all measured at the same biases", mdm.path)
        order = np.argsort(table[sweep].ravel(), kind="stable").reshape(len(freq), -1).T
        table = {name: values.ravel()[order] for name, values in table.items()}
    if not np.allclose(table[sweep], table[sweep][0], rtol=1e-6):
        raise InputError("its blocks have different frequencies", mdm.path)
    return table


def _reference(mdm: Mdm) -> float:
    text = mdm.values.get("TWOPORT_Z0") or "50"
    try:
        if 0 < float(text) < np.inf:
            return float(text)
    except ValueError:
        pass
    raise InputError(f"TWOPORT_Z0 is {text!r}, which is not an impedance", mdm.path)


def _mdm_text(networks: Networks) -> str:
    currents = [name for name in networks.variables if name.startswith("i")]
    inputs = {name: v for name, v in networks.variables.items() if name not in currents}
    lines = [
        "! VERSION = 6.00",
        *(f"! {line}" for line in networks.comments),
        "BEGIN_HEADER",
        " ICCAP_INPUTS",
    ]
    lines.append(f"  freq F LIST 1 {len(networks.freq)} " + " ".join(f"{f:.12g}" for f in networks.freq))
    # IC-CAP numbers its sweeps from the one that changes most often.
    swept = sorted(
        (n for n in inputs if np.ptp(inputs[n])), key=lambda n: -np.count_nonzero(np.diff(inputs[n]))
    )
    for name, values in inputs.items():
        levels = [f"{value:.9g}" for value in dict.fromkeys(values)]
        sweep = f"LIST {swept.index(name) + 2} {len(levels)}" if name in swept else "CON"
        lines.append(f"  {name} V {name[1:2].upper() or 'X'} GROUND SMU 0 {sweep} {' '.join(levels)}")
    lines += [" ICCAP_OUTPUTS", f"  S S {' '.join(networks.ports or '12').upper()} GROUND NWA M"]
    lines += [f"  {name} I {name[1:2].upper() or 'X'} GROUND SMU M" for name in currents]
    values_kept = {name: text for name, text in networks.values.items() if name != "TWOPORT_Z0"}
    lines += [" ICCAP_VALUES", *(f'  {name} "{text}"' for name, text in values_kept.items()), "END_HEADER"]
    header = [f"{part}:S({i},{j})" for i in (1, 2) for j in (1, 2) for part in "RI"]
    for k, s in enumerate(networks.s):
        lines += ["", "BEGIN_DB", *(f" ICCAP_VAR {name} {v[k]:.9g}" for name, v in inputs.items())]
        lines += ["", " #" + " ".join(["freq", *header, *currents])]
        tail = "".join(f" {networks.variables[name][k]:.9g}" for name in currents)
        rows = np.column_stack([networks.freq, np.ascontiguousarray(s.reshape(-1, 4)).view(float)])
        lines += [*(("  %.12g" + " %.9g" * 8) % tuple(row) + tail for row in rows), "END_DB"]
    return "\n".join(lines) + "\n"
