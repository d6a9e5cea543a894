"""Write electron_reference.npz from a few runs of `phingan survey electrons`. It needs GEANT4_PREFIX, and a minute."""

import json
from pathlib import Path

import numpy as np

import phingan
from phingan.geant4.full_physics import PHYSICS_LIST
from phingan.validation.electron_cases import SENSORS, TARGETS
from phingan.validation.electrons import geant4_backscatter

arrays = {"pions/deposits": np.float16(1e3 * SENSORS[1].reference()[:50_000])}
for name, entry in (("aluminium", TARGETS[0]), ("gold", TARGETS[1])):
    run = entry.reference()
    arrays[f"{name}/depth"] = np.float32(run.dose.sum(axis=(1, 2)))
    arrays[f"{name}/backscatter"] = np.array(geant4_backscatter(run))
provenance = {
    "command": f"python tests/data/{Path(__file__).name}",
    "seed": entry.case().seed,
    "geant4": run.version,
    "physics list": f"{PHYSICS_LIST}, without nuclear physics",
    "phingan": phingan.__version__,
}
np.savez_compressed(Path(__file__).with_name("electron_reference.npz"), provenance=json.dumps(provenance), **arrays)
