"""The figures of a run, each with the words that explain it."""
