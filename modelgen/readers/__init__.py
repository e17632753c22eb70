"""Files, and tables in memory, to a Dataset."""
