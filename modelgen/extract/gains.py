"""Names that earlier releases had here."""

from modelgen.metrics.networks import (
    current_gain,
    cutoff_band,
    cutoff_frequency,
    maximum_frequency,
    unilateral_gain,
)

__all__ = ["current_gain", "cutoff_band", "cutoff_frequency", "maximum_frequency", "unilateral_gain"]
