"""Names that earlier releases had here."""

from modelgen.verify.scope import Scope

__all__ = ["Scope"]
