"""Reservoirs: the market's seasonal outlook, water values, and offers."""
