"""One typed function a command: read, compute, write."""
