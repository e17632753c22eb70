"""Devices, curves and networks, and one reader a file format."""
