"""Targets, stages and the optimiser."""
