"""The tables of an order book."""
