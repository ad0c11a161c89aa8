"""Running a sweep: stop rules, saved progress, and threads or Dask. `sweep.run_sweep` has the steps in their order.

sources, preflight    open a scenario, and check all its points
schedule, pools       hand out tasks to threads or to a cluster
tasks                 what a worker does, and the stop rules
records               what is known of each point, and the result that all of it makes
journal, resume       save that beside the output, and go on from it
code_version          tells whether saved work, or a worker, has the same code
"""
