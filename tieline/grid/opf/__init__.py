"""The security-constrained optimal power flow (SCOPF), as a dispatch and as a redispatch."""
