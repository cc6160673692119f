"""`python -m tmpar`: the same as `tmpar`."""

import sys

from tmpar.cli.main import main

sys.exit(main())
