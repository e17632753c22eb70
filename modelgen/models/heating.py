"""Temperature laws for parameters that their model gives none: x(T) = x·exp(rate·(T/Tnom − 1))."""

import math

from modelgen.constants import ZERO_CELSIUS
from modelgen.models.card import Card
from modelgen.models.parameters import SIZE_PREFIXES
from modelgen.resources import spice_number


def apply_heating(card: Card, temp: float | None) -> dict[str, float | str]:
    """The values that put the family's ``heating`` on the card: numbers at ``temp``, or else expressions."""
    values: dict[str, float | str] = {}
    for base, rate_name in card.family.definition.heating.items():
        rate = card.values[rate_name]
        for name in (prefix + base for prefix in ("", *SIZE_PREFIXES)):
            if not rate or not (value := card.values.get(name)):
                continue
            if temp is None:
                size, slope, tnom = map(spice_number, (value, rate, card.tnom))
                values[name] = f"({size})*exp(({slope})*((temper+{ZERO_CELSIUS})/{tnom}-1))"
            else:
                values[name] = value * math.exp(rate * (temp / card.tnom - 1))
    return values
