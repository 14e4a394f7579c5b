"""How a result is put on disk, and checked there."""
