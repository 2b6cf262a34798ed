"""python -m hpcseis"""

import sys

from hpcseis.cli.main import program

sys.exit(program())
