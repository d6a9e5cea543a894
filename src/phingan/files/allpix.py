"""The hits of a result, as the CSV that the DepositionReader of Allpix² takes."""

from pathlib import Path

from phingan.results.result import Result

COLUMNS = ("event", "pdg", "time", "energy", "x", "y", "z", "layer", "track")
PRIMARY = 1
"""Its track. It is given as the parent of all others, and 0 as its own."""


def write_allpix(result: Result, path: Path) -> None:
    """In ns, MeV and mm, which are the reader's defaults. The detector of layer K is named layerK.

    The reader takes one header for each of its own events, counted from 0, so a primary with no hit has one too.
    It ends the run in the event that meets the end of the file, so one more header closes the last.
    """
    hits, first, headers = result.hits, result.header.events.start, 0
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write("# PDG code, time [ns], energy [MeV], x [mm], y [mm], z [mm], detector, track, parent\n")
        for block in hits.blocks(COLUMNS):
            for event, pdg, *numbers, layer, track in zip(*(block[name].tolist() for name in COLUMNS), strict=True):
                while headers <= event - first:
                    file.write(f"Event: {headers}\n")
                    headers += 1
                text = ", ".join(f"{number:.10g}" for number in numbers)
                file.write(f"{pdg}, {text}, layer{layer}, {track}, {0 if track == PRIMARY else PRIMARY}\n")
        file.writelines(f"Event: {number}\n" for number in range(headers, result.primaries.rows + 1))
