"""Files that give no size: whether they are of a discrete part, and otherwise what to tell the user."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from modelgen.readers.grouping import Measurement, devices_of
from modelgen.readers.patterns import guess_pattern
from modelgen.readers.records import IN_A_PROJECT

TAKEN_AS_DISCRETE = (
    "no file gives a size, so each device was taken for a discrete part; "
    "if it has a size, give --w and --l, or --names"
)
MICRONS = 'units = { w = "um", l = "um" }'
UNIT_ADVICE = f"if they are in µm, give {MICRONS} {IN_A_PROJECT}"
_SIZE_LIKE = re.compile(
    r"\d ?[unµμ]m?[wl]?(?![a-z\d])|\d(?:x|by)\d|(?<![a-z])(?:[wl]g?|wl|wid|len|width|length)[-_= ]?\d", re.I
)


def is_one_part_a_type(measurements: Sequence[Measurement]) -> bool:
    """No set-up comes twice for a device type and temperature, and no name has something like a size."""
    devices = devices_of(measurements)
    counts = Counter((device.type, device.temp) for device in devices)
    names = {name for m in measurements for name in (m.file.stem, m.file.absolute().parent.name, m.part)}
    return bool(devices) and max(counts.values()) == 1 and not any(map(_SIZE_LIKE.search, names))


def lacks_unit(cause: str) -> bool:
    """Whether a refusal is of a size that a table states, in a title row or a column, without its unit."""
    return bool(re.search(r"gives no (?:width|length).* in the header needs a unit|m; give its unit", cause))


def size_advice(files: Sequence[Path], has_options: bool) -> str:
    """How to give these files a size. Some commands take a project, but not the options."""
    pattern = guess_pattern(files)
    check = " (check the order and the units)"
    if not has_options:
        named = f', or names = "{pattern}"{check}' if pattern else ""
        return f'in a project, give w = "10u" and l = "1u" under [[data]]{named}'
    named = f"--names '{pattern}'{check}" if pattern else "a pattern such as --names 'R2-{w:um}-{l:nm}'"
    return (
        f"give {named} for sizes in the names, --w 10u --l 1u for one size, or --discrete for a part "
        "that has none"
    )
