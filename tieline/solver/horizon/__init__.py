"""Linear programmes over periods that depend on each other."""
