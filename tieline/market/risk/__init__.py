"""The auction under chance constraints."""
