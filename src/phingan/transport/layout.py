"""Every array that the step loop reads or writes, with its fields."""

from typing import NamedTuple

import numpy as np

from phingan.numerics.columns import columns_dtype
from phingan.numerics.streams import STREAM
from phingan.samplers.interface import SAMPLER_COLUMNS


def _record(reals: str, wholes: str = "") -> np.dtype:
    return np.dtype([(name, np.float64) for name in reals.split()] + [(name, np.int64) for name in wholes.split()])


PRIMARY = _record("x y z dx dy dz energy path_length weight", "event n_steps first_step")
"""Goes in as the start of a primary and comes out as its end. `first_step` is its first row in `Output.steps`."""

LAYER = _record("front back", "medium deposit_column front_is_scored back_is_scored")
"""`deposit_column` is −1 where the deposit is not scored."""

TRACK = np.dtype(
    _record(
        "x y z dx dy dz energy path_length time"
        " majorant_energy"  # see `stepping.majorant_expired`
        " to_hard traversed"  # mean free paths to the next hard scattering; scattering strength × path so far
        " entry_energy scored_energy",  # on entering the layer, and the depth bin
        "row event n_steps layer depth_bin lowest_bin highest_bin slot leg_start wanted_mode",
    ).descr
    + STREAM.descr
)
"""A primary on its way, in float64, with its random stream.

While its lane is stepping, this is where that leg began.
"""

STEP = np.dtype(
    [
        (name, np.float64)
        for name in ("energy", "length", "loss_continuous", "loss_secondary", "x", "y", "z", "end_x", "end_y", "end_z")
    ]
    + [("event", np.int64), ("layer", np.int32), ("azimuth", np.int32)]
    + [(name, np.float32) for name in ("theta", "dx", "dy", "dz")],
    align=True,
)
"""The direction is that at the end of the flight, before the δ-ray. `azimuth` is the word for `circle_point`."""

CROSSING = _record("x y z dx dy dz energy time weight", "event border")

NO_LEG, SHORT_LEG, LONG_LEG = range(3)

WINDOW = np.dtype(
    [(name, np.float32) for name in ("floor", "mean_step", "longest_leg", "long_floor")]
    + [("kind", np.int32)]
    + [(name, np.float32, (3,)) for name in ("stopping", "path", "rate")]
)
"""See `windows`. `kind` is the leg that suits it, and `long_floor` the energy down to which a long leg can go."""

_REAL_COLUMNS = (
    "x y z path time lost lost_rounding dx dy dz to_hard",  # the leg so far, and the state of the track
    "floor above stopping0 stopping1 stopping2 path0 path1 path2 rate0 rate1 rate2",  # short legs
    "soft_strength hard_rate soft_angle",  # and their scattering
    "majorant_energy behind",  # long legs; `behind` is the matter before the leg, as a length of this medium
    "largest_mean front back",  # a lane steps only within these
    "most_lost bin_front bin_back",  # past these it needs service
    "free_paths energy length mean per_majorant continuous bend",  # the latest step
    "level max_transfer secondary sine across up",  # its δ-ray
    "range thick_mean thick_variance",  # and more of it, if it is long
    "last_x last_y last_z last_dx last_dy last_dz",
)
_WHOLE_COLUMNS = "track key length_word loss_word size_word chance_word angle_word azimuth_word"
LANE_COLUMNS = columns_dtype(
    **{name: np.float32 for group in _REAL_COLUMNS for name in group.split()},
    **dict.fromkeys(_WHOLE_COLUMNS.split(), np.int32),
    **SAMPLER_COLUMNS,
)
"""The lanes, in float32. Places are measured from the track's, so they keep their precision anywhere."""


class World(NamedTuple):
    """A case for one kind of particle. It is only read."""

    media: np.ndarray
    windows: np.ndarray
    """[medium, cell]."""
    curves: np.ndarray
    """One `curves.CURVES` for each medium."""
    layers: np.ndarray
    borders: np.ndarray
    depth_edges: np.ndarray
    """With −∞ and +∞ at the ends, for the underflow and the overflow."""
    seed: int
    scattering: bool
    timed: bool
    has_hard_delta_rays: bool
    """Whether any can reach the onset of the form factor."""


class Output(NamedTuple):
    """What one call of a kernel fills."""

    primaries: np.ndarray
    depth_sums: np.ndarray
    """[3, bin]: Σ w d, Σ w² d and Σ w² d² over primaries of weight w that deposit d."""
    depth_scratch: np.ndarray
    """[track's slot, bin]: the deposits of the tracks under way."""
    deposits: np.ndarray
    """[primary, scored layer]."""
    steps: np.ndarray
    """Empty unless steps are recorded."""
    crossings: np.ndarray
    crossing_count: np.ndarray
    """One number. It goes on counting when `crossings` is full."""
