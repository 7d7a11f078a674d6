"""Where a study's jobs run: in child processes, or on a Dask cluster."""
