"""From a network that PowSyBl has read to the draft of a case."""
