"""Names that earlier releases had here."""

from modelgen.flows.load import load

__all__ = ["load"]
