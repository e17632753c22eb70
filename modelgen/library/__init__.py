"""Cards to library text, and other people's libraries read back."""
