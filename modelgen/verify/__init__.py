"""Comparison with measurements, ring oscillators and model QA."""
