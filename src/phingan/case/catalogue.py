"""The particles, elements and NIST materials of Geant4, as `phingan tables` exported them."""

import functools
import json
from pathlib import Path
from typing import Any

DATA = Path(__file__).parents[1] / "data"
CATALOGUE_FILE = "catalogue.json"


@functools.cache
def catalogue() -> dict[str, Any]:
    return json.loads((DATA / CATALOGUE_FILE).read_text(encoding="utf-8"))
