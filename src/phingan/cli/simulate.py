"""`phingan simulate`."""

import contextlib
import functools
import sys
import tempfile
import time
from pathlib import Path
from typing import Annotated

import typer

from phingan.cli import options
from phingan.cli.options import flag, given, option
from phingan.errors import InputError


def simulate(
    case_file: Annotated[
        Path | None,
        typer.Argument(
            metavar="[CASE]", help="A TOML case file, or a result to run again. Flags override it.", show_default=False
        ),
    ] = None,
    particle: options.Particle = None,
    energy: options.Energy = None,
    beam_file: Annotated[
        Path | None, option("FILE", "CSV, GATE ROOT, TOPAS ASCII, BLTrackFile, MCPL or a result.")
    ] = None,
    energy_spread: Annotated[str | None, option("VALUE", "Gaussian σ, as an energy or a percentage.")] = None,
    spot_size: Annotated[str | None, option("σ[,σy]", "Gaussian σ in x and y.")] = None,
    divergence: Annotated[str | None, option("σ[,σy]", "Gaussian σ of the projected angles, such as 2mrad.")] = None,
    position: Annotated[
        str | None, option("X,Y,Z", "Where the beam starts, or a shift of the beam file. Default: 0,0,0.")
    ] = None,
    direction: Annotated[str | None, option("DX,DY,DZ", "Default: 0,0,1.")] = None,
    layers: options.Layers = None,
    range_cut: options.RangeCut = None,
    fluctuation: options.Fluctuation = None,
    scattering: options.Scattering = None,
    sampler: Annotated[str | None, option("NAME", "table, mc, phin-gan or gan. Default: table.")] = None,
    weights: options.Weights = None,
    n: Annotated[
        str | None, option("N", "Primaries. Default: 10000, or each row of the beam file once.", "-n", "--primaries")
    ] = None,
    seed: options.Seed = None,
    steps: Annotated[bool | None, flag("Keep every step.", "--steps/--no-steps")] = None,
    depth_bins: Annotated[str | None, option("N", "Of the depth dose and LET. Default: 200.")] = None,
    depth_range: Annotated[str | None, option("LOW,HIGH", "Default: the whole stack.")] = None,
    let: Annotated[bool | None, flag("Score dose- and track-averaged LET.", "--let/--no-let")] = None,
    score_layer: Annotated[
        list[str] | None, option("K", "Keep each primary's deposit in layer K. The first is 1.")
    ] = None,
    score_border: Annotated[
        list[str] | None, option("K", "Keep the phase space behind layer K. 0 is the front.")
    ] = None,
    grid: Annotated[str | None, option("X/Y/Z", "A dose grid. Each axis is BINS,LOW,HIGH.")] = None,
    delta_rays: Annotated[bool | None, flag("Keep every δ-ray.", "--delta-rays/--no-delta-rays")] = None,
    threads: options.Threads = None,
    device: options.Device = None,
    scheduler: Annotated[str | None, option("ADDRESS", "Run on this Dask scheduler's workers.")] = None,
    shard: Annotated[str | None, option("K/N", "Run part K of N of the primaries, for phingan merge.")] = None,
    output: Annotated[
        Path | None, option("FILE", "The HDF5 result. Without it, only the summary is shown.", "-o", "--output")
    ] = None,
    overwrite: options.Overwrite = False,
    resume: Annotated[bool, flag("Finish the partial result in the output file.", "--resume")] = False,
) -> None:
    """Follow a beam through a stack of layers."""
    from phingan.files import case_file as cases
    from phingan.simulation import SHARD_NEEDS_SEED, run

    beam = given(particle=particle, energy=energy, file=beam_file, position=position, direction=direction)
    beam |= given(energy_spread=energy_spread, spot_size=spot_size, divergence=divergence)
    scoring = given(depth_bins=depth_bins, depth_range=depth_range, let=let, layers=score_layer, borders=score_border)
    scoring |= given(grid=grid and grid.split("/"), delta_rays=delta_rays)
    flags = given(layers=layers, range_cut=range_cut, fluctuation=fluctuation, scattering=scattering, steps=steps)
    flags |= given(sampler=sampler, weights=weights, n=n, seed=seed, threads=threads, output=output)
    flags |= given(scheduler=scheduler, shard=shard, device=device)
    settings = cases.read_settings(case_file) if case_file else {}
    settings = cases.overridden(settings, flags | {"beam": beam, "scoring": scoring})
    output = settings.get("output")
    if resume and not output:
        raise InputError("--resume needs the output file of the run, as -o FILE")
    if resume and output and output.exists():  # what is not said again is taken from the run itself
        settings = cases.overridden(cases.read_settings(output), settings)
    if "shard" in settings and "seed" not in settings:
        raise InputError(SHARD_NEEDS_SEED)
    case, where = (
        cases.build_case(settings),
        {key: settings[key] for key in cases.RUN_KEYS if key in settings and key != "output"},
    )
    started = time.perf_counter()
    with contextlib.ExitStack() as stack:
        path = output or Path(stack.enter_context(tempfile.TemporaryDirectory())) / "result.h5"
        try:
            with options.progress_bars() as update:
                progress = functools.partial(update, "primaries")
                result = run(case, output=path, overwrite=overwrite, resume=resume, progress=progress, **where)
        except KeyboardInterrupt:
            kept = (
                f"; {output} holds the finished part, and --resume continues it" if output and output.exists() else ""
            )
            print(f"interrupted{kept}", file=sys.stderr)
            raise
        print(result.summary())
    print(
        f"Took {time.perf_counter() - started:.1f} s.",
        f"Wrote {output}." if output else "Use -o FILE to keep the result.",
    )
