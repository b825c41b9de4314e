"""``python -m aggcvar`` is the ``aggcvar`` command."""

import sys

from aggcvar.cli import main

if __name__ == "__main__":
    sys.exit(main())
