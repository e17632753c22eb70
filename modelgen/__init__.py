"""Measured MOSFET data in, verified SPICE libraries out."""

__version__ = "0.1.0"
