"""Independent tasks, run in local processes or on a Dask cluster, with their results kept on disk."""
