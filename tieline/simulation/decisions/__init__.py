"""Decisions, the observations that go with them, and how answers are read."""
