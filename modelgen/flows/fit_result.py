"""What ``fit`` returns: its record, and what one can do with it."""

import math
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from modelgen.arrays import Floats
from modelgen.data.devices import Device, Geometry
from modelgen.errors import InputError
from modelgen.library.deck import listing
from modelgen.library.dut import Dut
from modelgen.library.netlists import in_micrometres, include_text
from modelgen.library.provenance import is_written_by_modelgen
from modelgen.library.writer import section_text, written_dut
from modelgen.metrics.conditions import is_at
from modelgen.output import refuse_overwriting, write_csv, write_json, write_text
from modelgen.paths import PathLike
from modelgen.readers.text import read_bytes
from modelgen.report.fit import fit_sections, fit_summary, fit_title
from modelgen.report.notebook import device_figure, fragment
from modelgen.report.page import write_page
from modelgen.results.fit import FitRecord, FittedCard
from modelgen.spice.cv import CvSweep, simulate_cv
from modelgen.spice.dc import Sweeps, simulate_dc
from modelgen.spice.inquiry import refusals
from modelgen.spice.lookup import COLUMNS, lookup_rows
from modelgen.spice.pool import Pool

_IN_MICROMETRES = ("model_um.lib", "model_um.inc")
_LOOKUP = "gm_id.csv"
OUTPUTS = ("model.lib", "model.inc", "result.json", "report.html", *_IN_MICROMETRES, _LOOKUP)


class FitResult(FitRecord):
    """A fitted library. It displays its errors in Jupyter.

    Attributes
    ----------
    errors
        By device type, the mean figures ``on``, ``sub``, ``gm``, ``gds``, ``vth`` and ``idsat``.
    cards
        One for each subcircuit and section, with its ``card.values``, ``errors`` and ``fit.estimate(name)``.
    text
        The library itself.
    notices
        What deserves a look.
    library, report
        The paths of the files, once it is saved.

    Examples
    --------
    >>> result = api.fit("wafer/nmos_w10u_l1u_27C_idvg.mdm", model="level1", tox=4e-9)
    >>> result.current(vg=[0.9, 1.8], vd=0.05, w=10e-6, l=1e-6).shape
    (2,)
    >>> figure = result.plot(w=10e-6, l=1e-6)
    >>> result.save("out/notebook").name
    'model.lib'
    """

    def current(
        self,
        vg: ArrayLike,
        vd: ArrayLike,
        vb: ArrayLike = 0.0,
        *,
        w: float | None = None,
        l: float | None = None,
        nf: int = 1,
        m: float = 1.0,
        temp: float | None = None,
        device: str | None = None,
    ) -> Floats:
        """The current into the drain, in A, as ngspice simulates the library.

        Parameters
        ----------
        vg, vd, vb
            Voltages from the source, with their true signs: a PMOS's are negative, and so is its current.
            They are broadcast against each other, and the result has their shape.
        w, l, nf, m
            The total width and the length in m, the fingers, and the copies. What had one value in the
            measurements can be left out, and a discrete part has only ``m``.
        temp
            In kelvin; by default the nominal temperature.
        device
            The subcircuit, such as "pfet" or "nfet_hv". It can be left out if there is one device type.
        """
        size = self._size(device, w, l, nf, m)
        dut, temp, bias = self._placed(device, size, temp, vg, vd, vb)
        (current,) = simulate_dc(self._pool, dut, [Sweeps(size, temp, [bias.reshape(-1, 3)])])[0]
        return dut.symbol.polarity.sign * current.reshape(bias.shape[:-1])

    def capacitance(
        self,
        high: str,
        low: str,
        vg: ArrayLike,
        vd: ArrayLike = 0.0,
        vb: ArrayLike = 0.0,
        *,
        w: float | None = None,
        l: float | None = None,
        nf: int = 1,
        m: float = 1.0,
        temp: float | None = None,
        device: str | None = None,
    ) -> Floats:
        """The capacitance in F, as a meter sees it that drives the ``high`` pins and reads the ``low`` ones.

        Parameters
        ----------
        high, low
            Pins among "d", "g", "s" and "b", such as "g" and "dsb" for Cgg. The others are at AC ground.
        vg, vd, vb, w, l, nf, m, temp, device
            As in ``current``.
        """
        if not (high and low and sorted(high + low) == sorted({*high, *low} & {*"dgsb"})):
            raise InputError(f"{high!r} and {low!r} are not two separate groups of the pins d, g, s and b")
        size = self._size(device, w, l, nf, m)
        dut, temp, bias = self._placed(device, size, temp, vg, vd, vb)
        (found,) = simulate_cv(self._pool, dut, [CvSweep(size, temp, high, low, bias.reshape(-1, 3))])
        return found.reshape(bias.shape[:-1])

    def plot(
        self,
        device: str | None = None,
        *,
        w: float | None = None,
        l: float | None = None,
        temp: float | None = None,
        site: str | None = None,
    ) -> Any:
        """One measured transistor's curves against the library's, as a Plotly figure.

        Parameters
        ----------
        device
            Its type, such as "pfet". It can be left out if there is one.
        w, l, temp, site
            Which transistor, in m and kelvin. Of those that match, the one with the largest ``on`` error is
            shown. Without ``temp``, those at the nominal temperature come first.
        """
        cards = self._cards_of(device)
        measured = [comparison for fitted in cards for comparison in fitted.comparisons]

        def matches(d: Device) -> bool:
            sizes = ((w, d.geometry.w), (l, d.geometry.l))
            sized = all(wanted is None or math.isclose(wanted, own, rel_tol=1e-3) for wanted, own in sizes)
            return sized and (temp is None or is_at(d.temp, temp)) and site in (None, d.site)

        found = [comparison for comparison in measured if matches(comparison.device)]
        if not found:
            raise InputError(
                "no such device was measured; there are "
                f"{listing([c.device.label for c in measured]) or 'none'}"
            )
        tnom = cards[0].card.tnom
        return device_figure(
            max(found, key=lambda c: (is_at(c.device.temp, tnom), np.nan_to_num(c.figures["on"])))
        )

    def save(self, out: PathLike, *, micrometres: bool = False, gm_id: bool = False) -> Path:
        """Write ``model.lib``, ``model.inc``, ``result.json`` and ``report.html``; return the first's path.

        Parameters
        ----------
        out
            The folder. Files below that an earlier fit left there are removed unless they are asked for.
        micrometres
            Also write ``model_um.lib`` and ``model_um.inc``, for netlists under ``.option scale=1u``.
        gm_id
            Also write ``gm_id.csv``, a lookup table of every device over length and bias.
        """
        out = Path(out)
        refuse_overwriting([out / name for name in OUTPUTS], self.data.hashes)
        section = self.cards[0].section
        self._write_library(out)
        write_text(out / "model.inc", include_text(self.text, section, "model.inc"))
        write_page(out / "report.html", fit_title(self), fit_sections(self))
        self.out = out
        _remove_earlier(out)
        if micrometres:
            library, alone = _IN_MICROMETRES
            text = in_micrometres(self.text)
            write_text(out / library, text)
            write_text(out / alone, include_text(text, section, alone))
        if gm_id:
            write_csv(out / _LOOKUP, COLUMNS, self._lookup_rows())
        return self.library

    def __repr__(self) -> str:
        errors = ", ".join(f"{name} on {figures['on']:.3g} %" for name, figures in self.errors.items())
        return f"<{fit_title(self)}: {errors}>"

    def _repr_html_(self) -> str:
        return fragment(fit_title(self), fit_summary(self))

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_pool"}

    @cached_property
    def _pool(self) -> Pool:
        """Started at the first simulation, and kept for the next."""
        pool = Pool(1)
        weakref.finalize(self, pool.close)
        return pool

    def _write_library(self, out: Path) -> None:
        write_text(out / "model.lib", self.text)
        write_json(out / "result.json", self.to_json())

    def _lookup_rows(self) -> Iterator[list[object]]:
        with Pool(1) as pool:
            for fitted in self.cards:
                card = fitted.card
                dut = written_dut(card, section_text(self.text, fitted.section))
                yield from lookup_rows(pool, dut, card.process, card.tnom)

    def _size(self, device: str | None, w: float | None, l: float | None, nf: int, m: float) -> Geometry:
        p = self._cards_of(device)[0].card.process
        if p.discrete and (w, l, nf) != (None, None, 1):
            raise InputError("a discrete part has no w, l or nf")
        if (w is None and p.wmin != p.wmax) or (l is None and p.lmin != p.lmax):
            raise InputError("give w and l: several sizes were measured")
        return Geometry(
            nf * p.wmin if w is None else w, p.lmin if l is None else l, nf, m, discrete=p.discrete
        )

    def _cards_of(self, device: str | None) -> list[FittedCard]:
        """The nominal card of one subcircuit, then those of other temperatures."""
        plain = [fitted for fitted in self.cards if not fitted.card.family.is_rf]
        found = [f for f in self.cards if device and f.card.subcircuit == device.lower()]
        found = found or [f for f in plain if device is None or f.card.polarity == device.lower()]
        if len({fitted.card.subcircuit for fitted in found}) != 1:
            names = dict.fromkeys(fitted.card.subcircuit for fitted in self.cards)
            raise InputError(f"choose one of {', '.join(names)}", "device")
        return found

    def _placed(
        self,
        device: str | None,
        size: Geometry,
        temp: float | None,
        vg: ArrayLike,
        vd: ArrayLike,
        vb: ArrayLike,
    ) -> tuple[Dut, float, Floats]:
        """The device for that temperature, the temperature, and the biases with a bench's signs."""
        cards = self._cards_of(device)
        kelvin = cards[0].card.tnom if temp is None else temp
        fitted = min(cards, key=lambda own: abs(own.card.tnom - kelvin))
        bias = np.stack(np.broadcast_arrays(vd, vg, vb), axis=-1).astype(float)
        if not (0 < size.l <= 0.01 and 0 < size.finger <= 1 and size.m > 0 and kelvin > 0):
            raise InputError("w and l are in metres and temp is in kelvin, and all must be positive")
        if not bias.size or not np.isfinite(bias).all():
            raise InputError("the voltages must be finite numbers")
        dut = written_dut(fitted.card, section_text(self.text, fitted.section))
        for reason in refusals(self._pool, dut, [(size, kelvin)]).values():
            raise InputError(f"ngspice refuses {dut.symbol.name} at W/L {size.label} µm: {reason}")
        return dut, kelvin, fitted.card.polarity.sign * bias


def _remove_earlier(out: Path) -> None:
    """The optional files of an earlier fit would pass for this one's."""
    for name in _IN_MICROMETRES:
        if is_written_by_modelgen(out / name):
            (out / name).unlink()
    table = out / _LOOKUP
    if table.is_file() and read_bytes(table).startswith(",".join(COLUMNS).encode()):
        table.unlink()


@contextmanager
def on_disk(source: PathLike | FitResult) -> Iterator[Path]:
    """A path as it is; for a result, a folder with its library and ``result.json``, while they are needed."""
    if not isinstance(source, FitResult):
        yield Path(source)
        return
    with tempfile.TemporaryDirectory(prefix="modelgen-") as folder:
        source._write_library(Path(folder))
        yield Path(folder)
