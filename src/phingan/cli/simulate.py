"""`phingan simulate`."""

import contextlib
import functools
import sys
import tempfile
import time
from pathlib import Path
from typing import Annotated

from phingan.cli import options
from phingan.cli.options import flag, given, option, required


def simulate(
    particle: options.Particle = None,
    energy: options.Energy = None,
    energy_spread: Annotated[str | None, option("VALUE", "Gaussian σ, as an energy or a percentage.")] = None,
    spot_size: Annotated[str | None, option("σ[,σy]", "Gaussian σ in x and y.")] = None,
    divergence: Annotated[str | None, option("σ[,σy]", "Gaussian σ of the projected angles, such as 2mrad.")] = None,
    position: Annotated[str | None, option("X,Y,Z", "Where the beam starts. Default: 0,0,0.")] = None,
    direction: Annotated[str | None, option("DX,DY,DZ", "Default: 0,0,1.")] = None,
    layers: options.Layers = None,
    range_cut: options.RangeCut = None,
    fluctuation: options.Fluctuation = None,
    scattering: options.Scattering = None,
    sampler: Annotated[str | None, option("NAME", "table, mc, phin-gan or gan. Default: table.")] = None,
    weights: options.Weights = None,
    n: Annotated[str | None, option("N", "Primaries. Default: 10000.", "-n", "--primaries")] = None,
    seed: options.Seed = None,
    steps: Annotated[bool | None, flag("Keep every step.", "--steps/--no-steps")] = None,
    depth_bins: Annotated[str | None, option("N", "Of the depth dose and LET. Default: 200.")] = None,
    depth_range: Annotated[str | None, option("LOW,HIGH", "Default: the whole stack.")] = None,
    let: Annotated[bool | None, flag("Score dose- and track-averaged LET.", "--let/--no-let")] = None,
    score_layer: Annotated[list[str] | None, option("K", "Keep each primary's deposit in layer K. The first is 1.")] = None,
    score_border: Annotated[list[str] | None, option("K", "Keep the phase space behind layer K. 0 is the front.")] = None,
    grid: Annotated[str | None, option("X/Y/Z", "A dose grid. Each axis is BINS,LOW,HIGH.")] = None,
    delta_rays: Annotated[bool | None, flag("Keep every δ-ray.", "--delta-rays/--no-delta-rays")] = None,
    threads: options.Threads = None,
    output: Annotated[Path | None, option("FILE", "The HDF5 result. Without it, only the summary is shown.", "-o", "--output")] = None,
    overwrite: options.Overwrite = False,
    resume: Annotated[bool, flag("Finish the partial result in the output file.", "--resume")] = False,
) -> None:
    """Follow a beam through a stack of layers."""
    from phingan.case.beams import Beam
    from phingan.case.case import Case
    from phingan.case.scoring import Scoring
    from phingan.samplers import default_sampler
    from phingan.simulation import run

    shape = given(energy_spread=energy_spread, spot_size=spot_size, divergence=divergence, position=position, direction=direction)
    scorers = given(depth_bins=depth_bins, depth_range=depth_range, let=let, layers=score_layer, borders=score_border)
    case = Case(
        Beam(particle or "proton", required(energy, "--energy 100MeV"), **shape),
        required(layers, "--layer G4_Al:50mm"),
        sampler=sampler or default_sampler(weights),
        scoring=Scoring(**scorers, **given(grid=grid and grid.split("/"), delta_rays=delta_rays)),
        **given(n=n, seed=seed, weights=weights, range_cut=range_cut, fluctuation=fluctuation, scattering=scattering, steps=steps),
    )
    started = time.perf_counter()
    with contextlib.ExitStack() as stack:
        path = output or Path(stack.enter_context(tempfile.TemporaryDirectory())) / "result.h5"
        try:
            with options.progress_bars() as update:
                progress = functools.partial(update, "primaries")
                result = run(case, output=path, overwrite=overwrite, resume=resume, progress=progress, **given(threads=threads))
        except KeyboardInterrupt:
            kept = f"; {output} holds the finished part, and --resume continues it" if output and output.exists() else ""
            print(f"interrupted{kept}", file=sys.stderr)
            raise
        print(result.summary())
    print(f"Took {time.perf_counter() - started:.1f} s.", f"Wrote {output}." if output else "Use -o FILE to keep the result.")
