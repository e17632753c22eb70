"""``modelgen corners``: a fit or any library in; process corners, frozen at chosen temperatures, out."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from modelgen.constants import ZERO_CELSIUS
from modelgen.data.dataset import Dataset
from modelgen.data.devices import DeviceType, Polarity
from modelgen.errors import InputError
from modelgen.fit.corners import DELTAS
from modelgen.flows.chosen import choose, library_file
from modelgen.flows.corner_common import Stated, by_type, distinct, write_corners
from modelgen.flows.corner_limits import read_limits
from modelgen.flows.fit_corners import fit_corners
from modelgen.flows.fit_result import FitResult
from modelgen.flows.foreign_corners import foreign_corners
from modelgen.library.corner_files import (
    refuse_replacing,
)
from modelgen.library.dialects import get_dialect
from modelgen.library.foreign import Library
from modelgen.library.provenance import edit_notices, is_written_by_modelgen
from modelgen.output import check_writable
from modelgen.paths import PathLike, optional_path, path_list, text_list
from modelgen.readers.hashing import file_hashes
from modelgen.results.corners import CornersResult
from modelgen.results.fit import read_result
from modelgen.results.tuning import holds_tuning
from modelgen.spice.pool import Pool

_USUAL_TEMPERATURES = [ZERO_CELSIUS + celsius for celsius in (-40, 27, 125)]
_MOST_DEVICES = 4
"""Of one polarity, that are all taken from a library if none is named."""


def corners(
    source: PathLike | FitResult,
    out: PathLike,
    *,
    temps: Sequence[float] | float | None = None,
    vth: Stated = None,
    idsat: Stated = None,
    delta_tox: Stated = None,
    delta_l: Stated = None,
    delta_w: Stated = None,
    delta_c: Stated = None,
    targets: PathLike | None = None,
    rings: PathLike | None = None,
    wafer: PathLike | None = None,
    w: Stated = None,
    l: Stated = None,
    vdd: Stated = None,
    dialects: Sequence[str] = (),
    section: str | None = None,
    include: Sequence[PathLike] = (),
    params: Mapping[str, float | str] | None = None,
    osdi: Sequence[PathLike] = (),
    nmos: Sequence[str] = (),
    pmos: Sequence[str] = (),
) -> CornersResult:
    """Write the corners tt, ff, ss, fs and sf of every device type, and each of them frozen at ``temps``.

    Parameters
    ----------
    source
        A fit's result, the folder of a fit or a batch, or any SPICE library. A library keeps its own
        corners, unless a spread, a change or a table is given.
    out
        The folder for ``model.lib``, the frozen files, ``corners.json`` and the report.
    temps
        In kelvin; by default the measured ones, or for a library −40, 27 and 125 °C.
    vth, idsat
        How far a fast device is from a typical one: in V, and as a fraction. What is not stated is 3σ of the
        batch's dies, or else 40 mV and 0.1. Each is one number, a dict by device type, or NMOS's and PMOS's.
    delta_tox, delta_l, delta_w, delta_c
        A fast device's oxide is thinner by this fraction, its channel shorter and wider by so many m, and its
        junction and overlap capacitances less by this fraction. Each is given like ``vth``.
    targets, rings
        Tables of specs and of rings, as in ``read``. The corners are solved to their minima and maxima.
    wafer
        The folder of a batch to take 3σ from, if ``source`` is not one.
    w, l, vdd
        The size and supply at which the shifts hold, given in the same way. By default they are each type's
        widest finger up to 10 µm, shortest length and own supply.
    dialects
        Also write for "hspice", "spectre" or "xyce".
    section, include, params, osdi
        A library's typical section; files to read first; values that win over its ``.param`` lines; compiled
        Verilog-A models.
    nmos, pmos
        The names of the library's devices to keep. If none is named, all are kept.

    Returns
    -------
    CornersResult
        With the ``library``, its ``sections``, and whether its checks ``passed``.

    Examples
    --------
    >>> api.corners("out/demo", "out/corners", temps=[398.15], vth=0.03).sections[-1]
    'sf_125C'
    """
    out, wafer = Path(out), optional_path(wafer)
    check_writable(out)
    others = {name.lower(): get_dialect(name) for name in text_list(dialects) if name.lower() != "ngspice"}
    wanted = [] if temps is None else np.atleast_1d(temps).astype(float).tolist()
    spreads, references = {"vth": vth, "idsat": idsat}, {"w": w, "l": l, "vdd": vdd}
    spreads |= dict(zip(DELTAS, (delta_tox, delta_l, delta_w, delta_c), strict=True))
    limits = read_limits(optional_path(targets), optional_path(rings))
    named = {Polarity.N: text_list(nmos), Polarity.P: text_list(pmos)}
    as_library = any([section, include, params, osdi, *named.values()])
    if isinstance(source, FitResult):
        if as_library:
            raise InputError("the options that load a library need its file; save the fit first")
        return fit_corners(source, out, wanted, spreads, references, limits, wafer, others)
    if not as_library and (fit := _fit_at(Path(source))):
        return fit_corners(fit, out, wanted, spreads, references, limits, wafer, others)
    if wafer or others:
        cause = "needs a fit, and not only a library; 'modelgen convert' makes one from any library"
        raise InputError(cause, "--wafer" if wafer else "--dialect")
    library = Library.read(
        library_file(source), section, include=path_list(include), params=params, osdi=path_list(osdi)
    )
    return _of_library(
        library, named, out, distinct(wanted or _USUAL_TEMPERATURES), spreads, references, limits
    )


def _fit_at(source: Path) -> Path | None:
    """The fit that ``source`` is, or whose library it is as the fit wrote it."""
    if source.is_dir():
        is_fit = (source / "result.json").exists() and not holds_tuning(source)
        return source if is_fit or not (source / "model.lib").exists() else None
    if source.suffix.lower() == ".json":
        return source
    if source.name != "model.lib" or not is_written_by_modelgen(source) or holds_tuning(source.parent):
        return None
    try:
        typical = read_result(source.parent).sections.get("tt")
    except InputError:
        return None
    return source.parent if typical and not edit_notices(source, typical) else None


def _of_library(
    library: Library,
    named: Mapping[Polarity, Sequence[str]],
    out: Path,
    temps: Sequence[float],
    spreads: Mapping[str, Stated],
    references: Mapping[str, Stated],
    limits: Dataset,
) -> CornersResult:
    refuse_replacing(out, library.deck.files)
    chosen = choose(library, named, _MOST_DEVICES)
    types = [DeviceType(device.symbol.polarity, device.symbol.name) for device in chosen]
    stated, at = (list(by_type(types, **options).values()) for options in (spreads, references))
    with Pool(1, library.osdi) as pool:
        result, files = foreign_corners(pool, library, chosen, out, temps, stated, at, limits)
        refuse_replacing(out, library.deck.files)  # Its other corners have brought more files.
        hashes = {**file_hashes([*library.deck.files, *library.osdi]), **limits.hashes}
        return write_corners(result, files, hashes, pool.version)
