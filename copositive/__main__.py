"""`python -m copositive`."""

import sys

from copositive.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
