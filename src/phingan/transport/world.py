"""From a case to the arrays of the step loop."""

import numpy as np

from phingan.case.case import Case
from phingan.case.particles import Particle
from phingan.errors import located
from phingan.physics.ionisation.delta_rays import FORM_FACTOR_ONSET
from phingan.physics.kinematics import max_energy_transfer
from phingan.physics.medium import Medium, media_array
from phingan.physics.tables import load_medium
from phingan.transport.curves import build_curves
from phingan.transport.layout import LAYER, World
from phingan.transport.windows import build_windows


def media_of(case: Case, particle: Particle) -> tuple[list[Medium], list[int]]:
    """The distinct media of the stack, and the index among them of each layer's."""
    slots: dict[object, int] = {}
    media, of_layer = list[Medium](), list[int]()
    for number, layer in enumerate(case.layers, 1):
        key = layer.material, case.cut_in(layer)
        if key not in slots:
            slots[key] = len(media)
            with located(f"layer {number}"):
                media.append(load_medium(particle, *key, case.fluctuation))
        of_layer.append(slots[key])
    return media, of_layer


def build_world(case: Case, media: list[Medium], of_layer: list[int]) -> World:
    layers = np.zeros(len(case.layers), LAYER)
    layers["front"], layers["back"], layers["medium"] = case.borders[:-1], case.borders[1:], of_layer
    layers["deposit_column"] = -1
    layers["deposit_column"][np.array(case.scoring.layers, int) - 1] = np.arange(len(case.scoring.layers))
    is_scored = np.isin(np.arange(len(case.borders)), case.scoring.borders)
    layers["front_is_scored"], layers["back_is_scored"] = is_scored[:-1], is_scored[1:]
    bins, low, high = case.depth_axis
    particle = media[0].record
    hardest = max_energy_transfer(case.beam.highest_energies[media[0].particle], particle.mass)
    return World(
        media=media_array(media),
        windows=np.stack([build_windows(medium) for medium in media]),
        curves=np.stack([build_curves(medium) for medium in media]),
        layers=layers,
        borders=case.borders,
        depth_edges=np.concatenate([[-np.inf], np.linspace(low, high, bins + 1), [np.inf]]),
        seed=case.seed,
        scattering=case.scattering,
        timed=bool(case.scoring.borders),
        has_hard_delta_rays=bool(hardest * particle.form_factor_scale > 0.99 * FORM_FACTOR_ONSET),
    )
