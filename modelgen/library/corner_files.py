"""The files of a corner library: the whole, each frozen section alone, and both in other dialects."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from modelgen.constants import ZERO_CELSIUS
from modelgen.library.dialects import DIALECTS, Dialect, translate
from modelgen.library.netlists import for_any_mode
from modelgen.library.provenance import is_written_by_modelgen
from modelgen.library.writer import library_text, section_name
from modelgen.models.corner import CORNERS
from modelgen.output import refuse_overwriting, write_text

Sections = Mapping[str, Sequence[str]]
"""The pieces of text in each."""


def frozen_sections(
    temps: Sequence[float], texts: Callable[[str, float], Sequence[str]]
) -> dict[str, list[str]]:
    """``texts`` gives the devices of a corner at a temperature."""
    return {
        section_name(corner, temp): [
            f"* Corner {corner} in plain numbers. Simulate it at {temp - ZERO_CELSIUS:.6g} C only.\n",
            *texts(corner, temp),
        ]
        for temp in temps
        for corner in CORNERS
    }


def corner_library(sections: Sections, header: Sequence[str]) -> str:
    return library_text(sections, [line.replace("°", "").replace("µ", "u") for line in header])


def corner_files(
    out: Path, library: str, frozen: Sections, header: Sequence[str], dialects: Mapping[str, Dialect]
) -> dict[Path, str]:
    texts = {Path("model.lib"): library}
    lead = corner_library({}, header)
    texts |= {Path("frozen", f"{name}.lib"): "\n".join([lead, *pieces]) for name, pieces in frozen.items()}
    own = {path: for_any_mode(text) if path.parent.name else text for path, text in texts.items()}
    return {out / path: text for path, text in own.items()} | {
        out / name / path.with_suffix(dialect.extension): translate(text, dialect)
        for name, dialect in dialects.items()
        for path, text in texts.items()
    }


def refuse_replacing(out: Path, inputs: Sequence[Path]) -> None:
    """Stop if one of the inputs is a file that a run into ``out`` would write or remove."""
    refuse_overwriting([out / "model.lib", *_earlier(out)], inputs)


def replace_files(out: Path, files: Mapping[Path, str]) -> None:
    """Write the files, and remove those of an earlier run, which would hold other corners."""
    earlier = _earlier(out)
    for path, text in files.items():
        write_text(path, text)
    for path in earlier:
        if path not in files and is_written_by_modelgen(path):
            path.unlink()


def _earlier(out: Path) -> list[Path]:
    earlier = [*out.glob("frozen/*")]
    for name, dialect in DIALECTS.items():
        earlier += [out / name / f"model{dialect.extension}", *out.glob(f"{name}/frozen/*")]
    return earlier
