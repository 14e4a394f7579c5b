"""The parts from which pictures are made."""
