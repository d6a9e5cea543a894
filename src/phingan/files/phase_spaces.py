"""Beams in other programs' phase-space formats. Each reader yields blocks of named columns in MeV and mm."""

import contextlib
import logging
import re
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from phingan.cache import Arrays
from phingan.case.layers import MM_PER_CM
from phingan.errors import InputError, quoted, require_extra
from phingan.files.delimited import BLOCK_ROWS, read_delimited
from phingan.files.text import open_text
from phingan.results.file import load

GATE_9 = {"x": "X", "y": "Y", "z": "Z", "dx": "dX", "dy": "dY", "dz": "dZ", "energy": "Ekine"}
log = logging.getLogger("phingan")


def gate_10(when: str, frame: str) -> dict[str, str]:
    """GATE 10 names its branches after the step point ("Pre", "Post" or "") and the frame ("Local" or "")."""
    places = {axis: f"{when}Position{frame}_{axis.upper()}" for axis in "xyz"}
    return (
        places | {f"d{axis}": f"{when}Direction{frame}_{axis.upper()}" for axis in "xyz"} | {"energy": "KineticEnergy"}
    )


def _gate_branches(present: set[str]) -> dict[str, str] | None:
    """The first choice for each column, in double precision where a file has both."""
    layouts = [
        gate_10(when, frame) | {"energy": f"{own}KineticEnergy"}
        for frame in ("Local", "")
        for when in ("Pre", "", "Post")
        for own in ("", when)
    ]
    choices = {name: [layout[name] for layout in (*layouts, GATE_9)] for name in GATE_9}
    choices |= {"weight": ["Weight"], "particle": ["PDGCode", "ParticleName"]}
    found = {
        name: branch
        for name, branches in choices.items()
        if (branch := next((one for one in branches if one in present), None))
    }
    return found if found.keys() >= GATE_9.keys() else None


def read_gate(path: Path) -> Iterator[Arrays]:
    require_extra("uproot", "root", "reading a ROOT file")
    import uproot

    try:
        with uproot.open({path: None}, handler=uproot.MultithreadedFileSource, array_cache=None) as file:
            trees = dict(file.items(filter_classname=["TTree", "ROOT::RNTuple"], cycle=False))
            usable = {name: branches for name, tree in trees.items() if (branches := _gate_branches(set(tree.keys())))}
            if not usable:
                raise InputError("it has no tree with GATE's branches, such as X, Y, Z, dX, dY, dZ and Ekine")
            if len(usable) > 1:
                raise InputError(f"it has several phase spaces ({quoted(', '.join(usable))}); keep one in the file")
            ((name, branches),) = usable.items()
            for arrays in trees[name].iterate(list(branches.values()), step_size=10 * BLOCK_ROWS, library="np"):
                yield {column: arrays[branch] for column, branch in branches.items()}
    except (InputError, GeneratorExit):
        raise
    except Exception:  # uproot and its decompressors have no common error
        raise InputError("this ROOT file is truncated or damaged") from None


def topas_pair(path: Path) -> tuple[Path, Path] | None:
    """The data and the header, if the path is either."""
    if path.suffix.casefold() not in (".phsp", ".header"):
        return None
    data, header = (
        path.with_suffix(suffix.upper() if path.suffix.isupper() else suffix) for suffix in (".phsp", ".header")
    )
    if not header.exists():
        raise InputError(f"a TOPAS phase space needs its header {quoted(header.name)} beside it")
    return data, header


def read_topas(data: Path, header: Path) -> Iterator[Arrays]:
    with open_text(header) as file:
        text = file.read(100_000)
    _, is_ascii, listed = text.casefold().partition("columns of data are as follows:")
    if not is_ascii:
        raise InputError("only TOPAS's ASCII phase spaces are read, and this header lists no columns of one")
    promised, count = re.search(r"Number of Scored Particles:\s*(\d+)", text, re.I), 0
    for block in read_delimited(data, re.findall(r"^\s*\d+\s*:\s*(.*?)\s*$", listed, re.M)):
        count += len(block["line"])
        yield block
    if promised and count < int(promised[1]):
        raise InputError(f"it is truncated: the header promises {int(promised[1]):,} particles, and it has {count:,}")


def read_mcpl(path: Path) -> Iterator[Arrays]:
    import mcpl

    try:
        with contextlib.redirect_stdout(sys.stderr):  # it prints its warnings
            file = mcpl.MCPLFile(str(path), blocklength=BLOCK_ROWS)
        with file:
            for block in file.particle_blocks:
                vectors = np.hstack([np.float64(block.position) * MM_PER_CM, block.direction]).T
                places = dict(zip(("x", "y", "z", "dx", "dy", "dz"), vectors, strict=True))
                yield places | {"energy": block.ekin, "weight": block.weight, "particle": block.pdgcode}
    except (mcpl.MCPLError, EOFError) as error:
        raise InputError(f"this MCPL file is truncated or damaged: {quoted(error)}") from None


def read_result(path: Path) -> Iterator[Arrays]:
    """The primaries where they ended, moved so that the back of the old stack is the front of the new one."""
    result = load(path)
    log.info("The beam starts where %s ended, with the back of its stack at z = 0.", path.name)
    if result.is_partial:
        raise InputError("it is a partial result; finish it with simulate --resume")
    for block in result.primaries.blocks([*GATE_9, "weight", "pdg"]):
        yield block | {"z": block["z"] - result.case.borders[-1], "particle": block["pdg"]}
