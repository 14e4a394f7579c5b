"""From a run's journal, or from one auction, to the tables of a result."""
