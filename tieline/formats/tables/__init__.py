"""From a file's cells to a table of numbers, times and ids."""
