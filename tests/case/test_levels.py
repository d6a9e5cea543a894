import pytest
from support import SIGMAS, simulate

import phingan
from phingan import Beam, Case, Scoring
from phingan.physics.csda import csda_range
from phingan.physics.tables import load_medium

BEAM = Beam("p", 150)


def test_full_physics_has_geant4s_defaults_unless_a_generator_needs_the_papers():
    usual, full, learnt = (
        Case(BEAM, "Al:1", **more) for more in ({}, {"physics": "Full"}, {"physics": "full", "sampler": "gan"})
    )
    assert (usual.physics, usual.range_cut, usual.fluctuation) == ("ionisation", 1e-3, "universal")
    assert (full.physics, full.range_cut, full.fluctuation) == ("full", "auto", "urban")
    assert (learnt.range_cut, learnt.fluctuation) == (1e-3, "universal")
    assert usual.but(physics="full", seed=full.seed) == full and full.but(sampler="gan", seed=learnt.seed) == learnt
    assert full.but(sampler="phin-gan").range_cut == "auto"
    assert usual.but(range_cut=0.5).but(physics="full").range_cut == 0.5
    assert Case.from_json(full.to_json()) == full and "physics" not in usual.to_json()
    with pytest.raises(phingan.InputError, match='unknown level of physics "nuclear"; use ionisation, em, full'):
        Case(BEAM, "Al:1", physics="nuclear")


@pytest.mark.parametrize(
    ("layers", "scoring", "cuts"),
    [
        (["water:200"], {}, [1]),
        (["water:200"], {"depth_bins": 800}, [0.2]),
        (["water:200"], {"grid": [(10, -2, 2), (1, -9, 9), (10, 0, 200)]}, [0.4]),
        (["air:10m", "Pb:10", "Si:0.3", "Pb:1:cut=5um"], {"layers": 3}, [50, 0.08, 0.003, 0.005]),
        (["Si:10um"], {"layers": 1}, [0.001]),
        (["water:200"], {"delta_rays": True}, [0.001]),
    ],
)
def test_the_automatic_cut_follows_what_is_scored(layers, scoring, cuts):
    case = Case(BEAM, layers, range_cut="auto", scoring=Scoring(**scoring))
    assert [case.cut_in(layer) for layer in case.layers] == cuts


def test_with_full_physics_a_range_does_not_depend_on_the_cut():
    """With ionisation alone, as in Geant4 by default, these differ by 0.6 mm."""
    ranges = []
    for cut in ("2 um", "50 um", "auto"):
        ends = simulate(150, "water:200", n=10_000, range_cut=cut, physics="full", fluctuation="universal").primaries
        ranges.append(ends["path_length"][(ends["fate"] == 0) & (abs(ends["path_length"] - 158.6) < 7)].mean())
    water = load_medium(BEAM.particle, phingan.Material("water"), 1.0, "universal", icru90=True)
    assert ranges == pytest.approx([csda_range(water, 150)] * 3, abs=SIGMAS * 1.8 / 8000**0.5 + 0.1)


def test_em_has_the_defaults_of_full_but_no_reactions_or_decay():
    result = simulate(100, ["air:5m", "C:10"], particle="pi+", n=500, physics="em", sampler="mc")
    assert (result.case.range_cut, result.case.fluctuation) == ("auto", "urban")
    assert set(result.primaries["fate"]) == {1}
    with pytest.raises(phingan.InputError, match="only nuclear reactions make neutrals"):
        result.case.but(scoring=Scoring(neutrals=True))


def test_a_gpu_refuses_full_physics(command):
    status, _, errors = command("simulate", "--energy", 100, "--layer", "Al:1", "--physics", "full", "--device", "cuda")
    assert status and "cannot follow the products of --physics full" in errors
