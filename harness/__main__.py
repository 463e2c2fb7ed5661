"""`python -m harness` is the `pricerbench` command."""

import sys

from harness.cli import main

if __name__ == "__main__":
    sys.exit(main())
