"""Measured MOSFET data in, verified SPICE libraries out. The public functions are in ``modelgen.api``."""

__all__ = ["__version__"]
__version__ = "0.1.0"
