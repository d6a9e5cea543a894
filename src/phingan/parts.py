"""Every sampler, process, geometry and scorer. A new one is its own files and one line here.

An entry is a class, or "module:Class" to put off the import until a run needs it. A program may add its own.
"""

import importlib
from typing import Any, NamedTuple


class SamplerEntry(NamedTuple):
    home: Any
    takes_weights: bool = False
    of_products: str | None = None
    """The sampler of the kinds of particle that are not in the beam, if that is another."""


SAMPLERS = {
    "table": SamplerEntry("phingan.samplers.table:Table"),
    "mc": SamplerEntry("phingan.samplers.mc:MonteCarlo"),
    "phin-gan": SamplerEntry("phingan.samplers.learnt:Learnt", takes_weights=True),
    "gan": SamplerEntry("phingan.samplers.learnt:Learnt", takes_weights=True, of_products="table"),
}

PROCESSES: list[Any] = [
    "phingan.physics.ionisation.processes:ContinuousLoss",
    "phingan.physics.ionisation.processes:DeltaRays",
    "phingan.physics.scattering.process:Scattering",
    "phingan.physics.nuclear.process:Nuclear",
    "phingan.physics.decay.process:Decay",
    "phingan.physics.electrons.scattering:ElectronScattering",
    "phingan.physics.electrons.processes:Moller",
    "phingan.physics.electrons.processes:Bremsstrahlung",
    "phingan.physics.electrons.processes:Absorption",
    "phingan.physics.muons.process:MuonRadiation",
    "phingan.physics.field:MagneticField",
]

GEOMETRIES: list[Any] = [
    "phingan.geometry.lattice:Lattice",
    "phingan.geometry.slabs:Slabs",
]

SCORERS: list[Any] = [
    "phingan.scoring.primaries:Primaries",
    "phingan.scoring.depth_dose:DepthDose",
    "phingan.scoring.dose_by_kind:DoseByKind",
    "phingan.scoring.balance:Balance",
    "phingan.scoring.layer_deposits:LayerDeposits",
    "phingan.scoring.phase_space:PhaseSpace",
    "phingan.scoring.let:DepthLet",
    "phingan.scoring.let:LayerLet",
    "phingan.scoring.by_charge:DoseByCharge",
    "phingan.scoring.by_charge:LetByCharge",
    "phingan.scoring.let_spectra:LetSpectra",
    "phingan.scoring.dose_grid:DoseGrid",
    "phingan.scoring.voxel_dose:VoxelDose",
    "phingan.scoring.steps:Steps",
    "phingan.scoring.delta_rays:DeltaRayRows",
    "phingan.scoring.neutrals:Neutrals",
    "phingan.scoring.hits:Hits",
]


def loaded(entry: Any) -> Any:
    """The class of an entry."""
    if not isinstance(entry, str):
        return entry
    module, name = entry.split(":")
    return getattr(importlib.import_module(module), name)
