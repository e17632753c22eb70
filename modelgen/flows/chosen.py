"""The devices that ``corners`` and ``convert`` take from a library, and the ranges that they are for."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from modelgen.data.dataset import Dataset
from modelgen.data.devices import DeviceType, Polarity
from modelgen.errors import InputError
from modelgen.library.deck import listing
from modelgen.library.foreign import Library, Transistor
from modelgen.models.parameters import Process
from modelgen.paths import PathLike
from modelgen.verify.qa.grid import SIZE_MARGIN
from modelgen.verify.scope import Scope, qa_range


def library_file(source: PathLike) -> Path:
    """A folder stands for its ``model.lib``."""
    return Path(source, "model.lib") if Path(source).is_dir() else Path(source)


def choose(library: Library, named: Mapping[Polarity, Sequence[str]], most: int) -> list[Transistor]:
    """The named devices alone; or if none is named all of them, up to ``most`` of each polarity."""
    if not any(named.values()):
        named = {polarity: library.all_names(polarity) for polarity in Polarity}
        for polarity, names in named.items():
            if len(names) > most:
                cause = (
                    f"has several {polarity.name}MOS; choose with --{polarity.value} from {listing(names)}"
                )
                raise InputError(cause, library.deck.path)
    if not any(named.values()):
        raise InputError(
            "has no MOSFET" + f" in section {library.section}" * bool(library.section), library.deck.path
        )
    pairs = dict.fromkeys((polarity, name.lower()) for polarity, names in named.items() for name in names)
    return [library.transistor(*pair) for pair in pairs]


def guessed_process(library: Library, device: Transistor) -> Process:
    grid = qa_range(library, device, DeviceType(device.symbol.polarity), Dataset(), Scope()).grid
    (lmin, lmax), (wmin, wmax) = grid.lengths, grid.widths
    return Process(
        4e-9, round(grid.vdd, 6), lmin, max(lmax / SIZE_MARGIN, lmin), wmin, max(wmax / SIZE_MARGIN, wmin)
    )
