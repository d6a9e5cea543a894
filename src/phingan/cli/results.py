"""Commands that read results."""

from pathlib import Path
from typing import Annotated

import typer

from phingan.cli.options import option


def plot(
    results: Annotated[list[Path], typer.Argument(metavar="RESULT.h5...", help="Several are overlaid.")],
    output: Annotated[Path | None, option("FILE", "PNG, PDF or SVG. Default: the first result's name, as PNG.", "-o", "--output")] = None,
) -> None:
    """Draw the Bragg curve, the range distribution, some tracks, and all else that was scored."""
    from phingan import plots
    from phingan.results.file import load

    output = output or results[0].with_suffix(".png")
    plots.plot(*map(load, results), labels=[path.stem for path in results], output=output)
    print(f"Wrote {output}.")
