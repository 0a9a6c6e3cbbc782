"""Run jobs in worker processes, which can be stopped at a timeout whatever they are doing."""
