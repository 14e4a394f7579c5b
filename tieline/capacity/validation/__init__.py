"""A TSO's validation of a domain, which ends in its adjustments (IVA)."""
