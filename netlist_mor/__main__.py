"""`python -m netlist_mor`."""

import sys

from netlist_mor.cli.main import main

sys.exit(main())
