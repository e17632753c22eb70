"""Names that earlier releases had here."""

from modelgen.flows.fit_result import FitResult
from modelgen.results.fit import FittedCard, StoredResult, read_result

__all__ = ["FitResult", "FittedCard", "StoredResult", "read_result"]
