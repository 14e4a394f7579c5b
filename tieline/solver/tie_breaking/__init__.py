"""Rules that pick one of several equally good answers."""
