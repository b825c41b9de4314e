"""Whether statuses are true, on random problems in random units: ``python -m perf.statuses``."""
