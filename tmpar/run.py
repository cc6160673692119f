"""`python -m tmpar.run JOB`: the same as `tmpar run JOB`."""

import sys

from tmpar.cli.main import main

if __name__ == "__main__":
    sys.exit(main(["run", *sys.argv[1:]]))
