"""The flags that describe a case, for every command that runs one."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from phingan.cli import options
from phingan.cli.options import flag, given, option


def case_settings(
    case_file: options.CaseFile = None,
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
) -> dict[str, Any]:
    """The settings of the case file, with the flags in place of its own."""
    from phingan.files import case_file as cases

    beam = given(particle=particle, energy=energy, file=beam_file, position=position, direction=direction)
    beam |= given(energy_spread=energy_spread, spot_size=spot_size, divergence=divergence)
    scoring = given(depth_bins=depth_bins, depth_range=depth_range, let=let, layers=score_layer, borders=score_border)
    scoring |= given(grid=grid and grid.split("/"), delta_rays=delta_rays)
    flags = given(layers=layers, range_cut=range_cut, fluctuation=fluctuation, scattering=scattering, steps=steps)
    flags |= given(sampler=sampler, weights=weights, n=n, seed=seed)
    settings = cases.read_settings(case_file) if case_file else {}
    return cases.overridden(settings, flags | {"beam": beam, "scoring": scoring})


def with_case_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the arguments of `case_settings`, whose result it gets in place of them as its first."""
    shared = inspect.signature(case_settings).parameters
    _, *own = inspect.signature(command).parameters.values()

    @functools.wraps(command)
    def wrapper(**values: Any) -> None:
        command(case_settings(**{name: values.pop(name) for name in shared}), **values)

    parameters = [*shared.values(), *own]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper
