"""S-parameter files, and the two-ports and three-ports that they hold."""
