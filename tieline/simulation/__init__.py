"""The kernel. It knows nothing of electricity beyond periods, megawatts and money."""
