"""Pictures of results and of straggling functions. They use no pyplot, so they need no display."""

import contextlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from phingan.analytic.distribution import Loss
from phingan.case.scoring import Scoring
from phingan.errors import InputError, PhinganError, quoted
from phingan.paths import PathLike
from phingan.results.result import Result
from phingan.results.table import Table
from phingan.simulation import run_quietly

TRACKS = 25
TRACK_STEPS = 1_000_000
HISTOGRAM_ROWS = 4
"""Blocks of rows that a histogram is filled from."""
MOST_PANELS_OF_A_KIND = 3
PANEL_SIZE = (4.8, 3.7)

Panel = Callable[[Axes, Result, dict[str, Any]], None]
"""Draws one result, with the keywords that give it its colour and label."""


def plot(*results: Result, labels: Sequence[str] | None = None, output: PathLike | None = None) -> Figure:
    """The Bragg curve, range distribution and tracks, and a panel for each other scorer. Results are overlaid."""
    if not results or not all(isinstance(result, Result) and result.primaries.rows for result in results):
        raise InputError("there is nothing to plot: each result needs at least one finished primary")
    names = [plain_text(name) for name in labels or [result.case.sampler for result in results]]
    panels = [_panels(result) for result in results]
    titles = list(dict.fromkeys(title for found in panels for title in found))
    columns = 2 if len(titles) == 4 else min(len(titles), 3)
    figure, axes = panel_grid(-(-len(titles) // columns), columns)
    for title, ax in zip(titles, axes.flat, strict=False):
        for number, (result, found) in enumerate(zip(results, panels, strict=True)):
            if title in found:
                found[title](ax, result, {"color": f"C{number}", "label": names[number]})
        ax.set_title(title)
    for ax in axes.flat[len(titles) :]:
        ax.remove()
    if len(results) > 1:
        axes.flat[0].legend()
    figure.suptitle(plain_text(" · ".join(dict.fromkeys(str(result.case) for result in results))))
    return figure if output is None else save_figure(figure, output)


def panel_grid(rows: int, columns: int, size: tuple[float, float] = PANEL_SIZE) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)


def plain_text(text: str) -> str:
    """Keeps Matplotlib from reading a user's name as mathematics."""
    return text.replace("$", r"\$")


def save_figure(figure: Figure, output: PathLike) -> Figure:
    if Path(output).suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
        raise InputError(f"cannot draw into {quoted(str(output))}; end the name with .png, .pdf or .svg")
    try:
        figure.savefig(output, dpi=110)
    except OSError as error:
        raise InputError(f"cannot write {quoted(str(output))}: {error.strerror}") from None
    return figure


def _panels(result: Result) -> dict[str, Panel]:
    rows, scoring = _first_rows(result.primaries), result.case.scoring
    stopped = rows["energy"] == 0
    panels: dict[str, Panel] = {"Bragg curve": _depth_profile("depth_dose")}
    if stopped.any():
        panels["Range distribution"] = _histogram(rows["z"][stopped], rows["weight"][stopped], "stopping depth [mm]")
    if not stopped.all():
        panels["Exit energy"] = _histogram(rows["energy"][~stopped], rows["weight"][~stopped], "kinetic energy [MeV]")
    panels["Tracks"] = _tracks
    if scoring.let:
        panels |= {"Dose-averaged LET": _depth_profile("let_dose"), "Track-averaged LET": _depth_profile("let_track")}
    for layer in scoring.layers[:MOST_PANELS_OF_A_KIND]:
        deposits = _first_rows(result.tables["deposits"], [f"layer_{layer}"])[f"layer_{layer}"]
        panels[f"Deposit in layer {layer}"] = _histogram(deposits, rows["weight"], "deposit [MeV]")
    for border in scoring.borders[:MOST_PANELS_OF_A_KIND]:
        panels[f"Phase space at border {border}"] = _phase_space(border)
    if scoring.delta_rays and result.delta_rays.rows:
        energies = _first_rows(result.delta_rays, ["energy"])["energy"]
        panels["δ-rays"] = _histogram(np.log10(energies), None, "log₁₀(energy / MeV)", log=True)
    if scoring.grid:
        panels["Dose, averaged over y"] = _dose_map
    return panels


def _first_rows(table: Table, names: list[str] | None = None) -> dict[str, np.ndarray]:
    blocks = [block for _, block in zip(range(HISTOGRAM_ROWS), table.blocks(names), strict=False)]
    return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}


def _depth_profile(name: str) -> Panel:
    def draw(ax: Axes, result: Result, style: dict[str, Any]) -> None:
        score = result.scores[name]
        bins, low, high = score.axes["z"]
        per = bins / (high - low) if name == "depth_dose" else 1.0
        values, errors, edges = (
            score.values[1:-1] * per,
            np.sqrt(score.variances[1:-1]) * per,
            np.linspace(low, high, bins + 1),
        )
        ax.stairs(values, edges, **style)
        ax.stairs(values + errors, edges, baseline=values - errors, fill=True, alpha=0.3, color=style["color"])
        ax.set(xlabel="depth [mm]", ylabel="deposit per primary [MeV/mm]" if name == "depth_dose" else "LET [keV/µm]")

    return draw


def _histogram(values: np.ndarray, weights: np.ndarray | None, label: str, log: bool = False) -> Panel:
    def draw(ax: Axes, _: Result, style: dict[str, Any]) -> None:
        # A Landau tail would squeeze the peak into one bin.
        low, quarter, three_quarters, high = np.quantile(values, [0, 0.25, 0.75, 1])
        reach = np.inf if log else 6 * (three_quarters - quarter)
        margin = max(1e-9 * abs(quarter), 1e-12)
        counts, edges = np.histogram(
            values,
            80,
            (max(low, quarter - reach) - margin, min(high, three_quarters + reach) + margin),
            weights=weights,
        )
        ax.stairs(counts / np.diff(edges) / (len(values) if weights is None else weights.sum() or 1), edges, **style)
        ax.set(xlabel=label, ylabel="probability density", yscale="log" if log else "linear")

    return draw


def _tracks(ax: Axes, result: Result, style: dict[str, Any]) -> None:
    ends = next(result.primaries.blocks(["x", "z", "n_steps"]))
    count = min(TRACKS, max(int(np.searchsorted(np.cumsum(ends["n_steps"]), TRACK_STEPS)), 1))
    steps = _first_rows(result.steps, ["event", "x", "z"]) if result.case.steps else None
    if steps is None and result.header.events.start == 0:
        # The first primaries can be followed again from the seed, unless their weights are gone.
        with contextlib.suppress(PhinganError):
            steps = dict(run_quietly(result.case.but(n=count, steps=True, scoring=Scoring())).steps)
    for row in range(count if steps else 0):
        assert steps is not None
        own = steps["event"] == result.header.events[row]
        ax.plot(
            [*steps["z"][own], ends["z"][row]],
            [*steps["x"][own], ends["x"][row]],
            color=style["color"],
            lw=0.6,
            alpha=0.7,
        )
    ax.plot(ends["z"][:count], ends["x"][:count], ".", color=style["color"], ms=3)
    ax.set(xlabel="z [mm]", ylabel="x [mm]")


def _phase_space(border: int) -> Panel:
    def draw(ax: Axes, result: Result, style: dict[str, Any]) -> None:
        rows = next(result.tables["phase_space"].blocks(["border", "x", "dx", "dz"]))
        at = np.flatnonzero(rows["border"] == border)[:5000]
        ax.plot(rows["x"][at], 1e3 * np.arctan2(rows["dx"][at], abs(rows["dz"][at])), ".", ms=1, **style)
        ax.set(xlabel="x [mm]", ylabel="angle in x [mrad]")

    return draw


def _dose_map(ax: Axes, result: Result, _: dict[str, Any]) -> None:
    score = result.scores["dose_grid"]
    dose = score.values.mean(axis=1)
    if ax.images or not dose.any():  # maps cannot be overlaid
        return
    extent = (*score.axes["z"][1:], *score.axes["x"][1:])
    image = ax.imshow(dose, origin="lower", aspect="auto", extent=extent, norm=LogNorm(1e-4 * dose.max(), dose.max()))
    ax.figure.colorbar(image, ax=ax, label="dose per primary [Gy]")
    ax.set(xlabel="z [mm]", ylabel="x [mm]")


def plot_loss(loss: Loss, title: str, output: PathLike | None = None) -> Figure:
    """The density of a loss, with its peak and FWHM."""
    figure, axes = panel_grid(1, 1, (6.4, 4.4))
    ax = axes[0, 0]
    low, high = loss.ppf([1e-5, 1 - 0.02 * (1 - loss.zero_probability)])
    x = np.linspace(low, max(high, loss.peak + 2 * loss.fwhm), 2000)
    ax.plot(1e3 * x, loss.pdf(x) / 1e3)
    ax.axvline(
        1e3 * loss.peak, color="C1", ls="--", label=f"peak {1e3 * loss.peak:.4g} keV, FWHM {1e3 * loss.fwhm:.4g} keV"
    )
    ax.axvline(1e3 * loss.mean(), color="C2", ls=":", label=f"mean {1e3 * loss.mean():.4g} keV")
    ax.set(xlabel="energy loss [keV]", ylabel="probability density [1/keV]", title=plain_text(title), ylim=(0, None))
    ax.legend()
    return figure if output is None else save_figure(figure, output)
