"""Commands that read results."""

from pathlib import Path
from typing import Annotated

import typer

from phingan.cli.options import Overwrite, option


def plot(
    results: Annotated[list[Path], typer.Argument(metavar="RESULT.h5...", help="Several are overlaid.")],
    output: Annotated[
        Path | None, option("FILE", "PNG, PDF or SVG. Default: the first result's name, as PNG.", "-o", "--output")
    ] = None,
) -> None:
    """Draw the Bragg curve, the range distribution, some tracks, and all else that was scored."""
    from phingan import plots
    from phingan.results.file import load

    output = output or results[0].with_suffix(".png")
    plots.plot(*map(load, results), labels=[path.stem for path in results], output=output)
    print(f"Wrote {output}.")


def export(
    result: Annotated[Path, typer.Argument(metavar="RESULT.h5", show_default=False)],
    output: Annotated[
        Path, option("FILE", "Ends with .csv, .root, .phsp (TOPAS), or .mhd or .mha (MetaImage).", "-o", "--output")
    ],
    what: Annotated[
        str | None, option("PART", "For CSV: primaries, steps, deposits, delta_rays, depth_dose, let_dose, ...")
    ] = None,
    border: Annotated[
        int | None, option("K", "The phase space at this scored border, not the primaries that left.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a result in another program's format."""
    from phingan.files.export import export
    from phingan.results.file import load

    loaded = load(result)
    written = export(loaded, output, what=what, border=border, overwrite=overwrite)
    partial = f" It has only the {loaded.primaries.rows:,} primaries of a partial run." if loaded.is_partial else ""
    print(f"Wrote {' and '.join(map(str, written))}.{partial}")


def merge(
    shards: Annotated[list[Path], typer.Argument(metavar="SHARD.h5...", help="In any order.", show_default=False)],
    output: Annotated[Path, option("FILE", "The result of the whole run.", "-o", "--output")],
    overwrite: Overwrite = False,
) -> None:
    """Join the results of simulate --shard."""
    from phingan.results.merge import merge

    print(merge(shards, output, overwrite=overwrite).summary())
    print(f"Wrote {output}.")
