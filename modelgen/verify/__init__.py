"""Limits on the targets' figures, and model QA."""
