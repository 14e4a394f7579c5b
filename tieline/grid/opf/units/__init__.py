"""The families of constraints that tie a unit's periods together."""
