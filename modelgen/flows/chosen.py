"""The devices that ``corners`` and ``convert`` take from a library."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from modelgen.data.devices import Polarity
from modelgen.errors import InputError
from modelgen.library.deck import listing
from modelgen.library.foreign import Library, Transistor
from modelgen.paths import PathLike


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
