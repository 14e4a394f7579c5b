"""A transmission system operator. It knows its own control area and nothing beyond."""
