"""The keys of a scenario: their schema, and how they are read."""
