"""Running a sweep: stop rules, saved progress, and threads or Dask."""
