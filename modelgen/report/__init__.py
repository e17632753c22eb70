"""HTML pages and plots, drawn from results."""
