"""The word before a stated name, which may make it another quantity: ``max Vd``, ``pad width``."""

import re

from modelgen.readers.type_labels import POLARITY_WORD

_OF_A_SWEEP = re.compile(
    r"max(?:imum)?|min(?:imum)?|start(?:ing)?|stop|end|first|last|initial|final|steps?|delta|offset|limit"
    r"|range|peak|num|ac|rms|pad|pulse|cable",
    re.I,
)
_OF_THE_DEVICE = re.compile(
    r"drawn|designed|effective|physical|actual|sample|nominal|mask|layout|total"
    r"|gate|channel|ch|device|dev|dut|transistor"
    r"|mos(?:fet)?|fet|and|with|of|at|for|the",
    re.I,
)
_COMMON_WORDS = ("width", "length", "type", "polarity")
_TIMES = re.compile(r"hold|delay|integration|sweep|settl(?:e|ing)|wait|step|time|rise|fall", re.I)


def is_qualified(before: str, name: str) -> bool:
    """Whether ``before name = value`` is of something other than the device, or its bias."""
    before = before.strip()
    if not before:
        return False
    if name.lower() in _COMMON_WORDS:
        return not (_OF_THE_DEVICE.fullmatch(before) or POLARITY_WORD.fullmatch(before))
    return bool(_OF_A_SWEEP.fullmatch(before) or (name.lower() == "t" and _TIMES.fullmatch(before)))
