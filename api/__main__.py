"""`python -m hifloc`."""

import sys

from hifloc.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
