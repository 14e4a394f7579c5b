"""The rules for each type of order."""
