"""Where work runs: the back end, this process's threads, or a Dask cluster."""
