"""``python -m netlib``."""

import os
import sys

# Before NumPy loads: runs are timed on one thread, and a thread pool does not survive a fork.
for pool in ("OMP", "OPENBLAS", "MKL"):
    os.environ[f"{pool}_NUM_THREADS"] = "1"

from netlib.cli import main  # noqa: E402

sys.exit(main())
