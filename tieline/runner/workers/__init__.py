"""Where chunks are simulated: in this process, in others beside it, or on a Dask cluster."""
