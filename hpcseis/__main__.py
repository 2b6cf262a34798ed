"""python -m hpcseis"""

import sys

from hpcseis.cli.main import main

sys.exit(main())
