"""``modelgen deembed``: a measured two-port and its dummies in, the device alone out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from modelgen.data.networks import Networks
from modelgen.extract import deembed as methods
from modelgen.metrics.networks import cutoff_frequency, gate_port
from modelgen.output import refuse_overwriting
from modelgen.paths import PathLike, optional_path
from modelgen.readers.networks.files import read_networks, write_networks


@dataclass(frozen=True)
class Deembedded:
    """The written networks. ``ft`` is the largest over their biases, or NaN if none has current gain."""

    out: Path
    networks: Networks
    method: str
    ft: float
    notices: Sequence[str]


def deembed(
    file: PathLike,
    out: PathLike,
    *,
    open: PathLike,
    short: PathLike | None = None,
    input_lead: PathLike | None = None,
    output_lead: PathLike | None = None,
    lead_open: PathLike | None = None,
    swap_ports: bool = False,
) -> Deembedded:
    """Remove the pads and leads from a measured two-port.

    Parameters
    ----------
    file
        The measurement, as MDM or Touchstone.
    out
        The file to write. It ends in ``.mdm`` or ``.s2p``.
    open, short
        The dummies, with their ports as ``file`` has them.
    input_lead, output_lead, lead_open
        In place of a short: each lead as a thru, and the pads of those thrus.
    swap_ports
        Exchange the ports of the result.

    Returns
    -------
    Deembedded
        With the ``networks``, the ``method`` and the largest ``ft``.

    Examples
    --------
    >>> api.deembed("raw.s2p", "device.s2p", open="open.s2p", short="short.s2p").ft  # doctest: +SKIP
    """
    file, out, open = Path(file), Path(out), Path(open)
    others = [optional_path(path) for path in (short, input_lead, output_lead, lead_open)]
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
