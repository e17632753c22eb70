"""HTML and JSON from results."""
