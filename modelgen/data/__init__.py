"""The types of what was measured, and one Dataset that holds them. No file is read here."""
