"""The job file, the task graph and the cluster. The only package that imports Dask."""
