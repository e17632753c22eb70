"""What every direct method returns: values with their uncertainties, and warnings."""

import math
from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Value:
    """An extracted quantity in SI. ``sigma`` is one standard uncertainty; what is unknown is NaN."""

    value: float
    sigma: float = math.nan
    unit: str = ""
    meaning: str = ""

    @property
    def determined(self) -> bool:
        """Whether the value stands clear of zero by twice its uncertainty."""
        return abs(self.value) > 2 * self.sigma


@dataclass(frozen=True, eq=False)
class Extracted:
    """A method's values by name. A method's own result adds the arrays of its diagnostic plot."""

    values: Mapping[str, Value]
    warnings: tuple[str, ...]
    """One sentence for each result that is unphysical or not determined."""

    def __getitem__(self, name: str) -> Value:
        return self.values[name]
