"""How runs are carried out: in chunks of days, on any number of workers, and resumably."""
