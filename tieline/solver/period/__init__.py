"""Linear programmes of one period, which are kept alive from one to the next."""
