"""Noise and compliance; dead, shorted and mislabelled devices."""
