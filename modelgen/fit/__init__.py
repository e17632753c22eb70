"""One driver: seeds, stages, variables and the optimiser."""
