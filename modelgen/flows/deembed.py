"""``modelgen deembed``: a measured two-port and its dummies in, the device alone out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from modelgen.data.network_files import read_networks, write_networks
from modelgen.data.networks import Networks, gate_port
from modelgen.extract import deembed as methods
from modelgen.extract.gains import cutoff_frequency
from modelgen.output import refuse_overwriting


@dataclass(frozen=True)
class Deembedded:
    """The written networks. ``ft`` is the largest over their biases, or NaN if none has current gain."""

    out: Path
    networks: Networks
    method: str
    ft: float
    notices: Sequence[str]


def deembed(
    file: Path,
    out: Path,
    *,
    open: Path,
    short: Path | None = None,
    input_lead: Path | None = None,
    output_lead: Path | None = None,
    lead_open: Path | None = None,
    swap_ports: bool = False,
) -> Deembedded:
    """Remove the pads and leads, and write MDM or Touchstone by the ending of ``out``.

    The dummies have their ports as ``file`` has; ``swap_ports`` exchanges those of the result.
    """
    others = [short, input_lead, output_lead, lead_open]
    refuse_overwriting([out], [file, open, *filter(None, others)])
    measured = read_networks(file)
    dummies = methods.Dummies(
        read_networks(open), *(read_networks(path) if path else None for path in others)
    )
    device, notices = methods.deembed(measured, dummies)
    device = device.flipped() if swap_ports else device
    backwards = gate_port(device) == 2
    if backwards:
        advice = "leave out" if swap_ports else "to exchange them, give"
        notices.append(f"the ports are swapped: port 2 of {out.name} is the gate; {advice} --swap-ports")
    remark = f"De-embedded by modelgen ({dummies.method})" + "; ports exchanged" * swap_ports
    write_networks(out, replace(device, comments=(*device.comments, remark)))
    ft = cutoff_frequency(device.freq, (device.flipped() if backwards else device).y)
    return Deembedded(out, device, dummies.method, float(np.fmax.reduce(ft)), notices)
