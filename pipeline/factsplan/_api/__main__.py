"""What each rank runs, when the Python API starts them."""

import sys
from pathlib import Path

from factsplan._api.ranks import take_part

sys.exit(take_part(Path(sys.argv[1])))
