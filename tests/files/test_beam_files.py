import ctypes
import gzip
import importlib.resources

import numpy as np
import pytest
import uproot
from support import DATA, assert_same_tables

import phingan
from phingan import InputError, Particles, read_beam
from phingan.files import delimited

CLEAN = (DATA / "beam.csv").read_text()
EXPECTED = Particles(
    ["proton", "alpha", "mu-"], [100.5, 1250, 70], x=[1.5, 0.125, -3], y=[-2.25, 0, 4], z=[0, -10, 0],
    dx=[0, 0.6, 0], dy=[0, 0, -0.28], dz=[1, 0.8, -0.96], weight=[1, 2.5, 0.5],
)  # fmt: skip
ROWS = EXPECTED.rows
HEADER, *LINES = CLEAN.splitlines()


def assert_expected(particles, rtol=1e-12):
    for name in ROWS.dtype.names:
        np.testing.assert_allclose(particles.rows[:][name], ROWS[name], rtol=rtol, atol=rtol, err_msg=name)


def rescaled(header, delimiter=","):
    """In cm, µm, m and keV."""
    names = [line.split(",")[-1] for line in LINES]
    numbers = np.column_stack(
        [
            ROWS["x"] / 10,
            ROWS["y"] * 1e3,
            ROWS["z"] / 1e3,
            ROWS["dx"],
            ROWS["dy"],
            ROWS["dz"],
            ROWS["energy"] * 1e3,
            ROWS["weight"],
        ]
    )
    return "\n".join(
        [header, *(delimiter.join([*map(str, row), name]) for row, name in zip(numbers, names, strict=True))]
    )


UNITS = "x [cm],Y (µm),z/m,dx,dy,dz,Energy (keV),Weight,Particle"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
VARIANTS = {
    "clean": CLEAN.encode(),
    **{
        encoding: rescaled(UNITS).encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850", "mac-roman")
    },
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "spaces": rescaled("# " + UNITS.replace(",", "  "), "   ").encode(),
    "semicolons": EUROPEAN.encode(),
    "tabs and decimal commas": EUROPEAN.replace(";", "\t").encode(),
    "thousands": EUROPEAN.replace("1250", "1.250,0").encode(),
    "quoted thousands": CLEAN.replace("1250", '"1,250"').encode(),
    "upper case": CLEAN.upper().encode(),
    "title and empty rows": (
        f"Beam of 3 May, energy scan,,\n\n{HEADER},\n,,,,\n{LINES[0]},\n\n{HEADER}\n{LINES[1]}\n# note\n{LINES[2]}\n\n"
    ).encode(),
    "units row": rescaled(HEADER + "\ncm,um,m,,,,keV,,").encode(),
    "minus signs": CLEAN.replace("-", "−").encode(),
    "codes": CLEAN.replace("proton", "2212.0").replace("alpha", "1.000020040e+09").replace("mu-", "13").encode(),
    "index column": "\n".join([f",{HEADER}", *(f"{row},{line}" for row, line in enumerate(LINES))]).encode(),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_text_as_people_save_it(name, tmp_path):
    (tmp_path / "beam.txt").write_bytes(VARIANTS[name])
    assert_expected(read_beam(tmp_path / "beam.txt"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "x\ty\tz\tdx\tdy\tdz\tenergy\n0\t0\t0\t0\t0\t1\t1,250",
            'line 2: energy "1,250" could have a decimal comma or a thousands mark',
        ),
        (EUROPEAN.replace("1250", "1.250"), 'line 3: energy "1.250" could have a decimal point'),
        (CLEAN.replace("100.5", "100,5"), "line 2 has 10 values, and the header 9; a decimal comma"),
        (CLEAN.replace("70", "nan"), 'line 4: energy "nan" is not a finite number'),
        (CLEAN.replace("70", "-70"), "line 4: energy is -70"),
        (CLEAN.replace("70", ""), "line 4: energy is empty"),
        (CLEAN.replace("0,0,1,100", "0,0,0,100"), "line 2: the length of the direction"),
        (CLEAN.replace("alpha", "alpah"), 'line 3: unknown particle "alpah"; did you mean "alpha"'),
        (CLEAN.replace("alpha", "1.00002E+09"), "lost digits"),
        (CLEAN.replace("weight", "wieght"), 'did you mean "weight"'),
        (CLEAN.replace("particle", "pid"), 'did you mean "particle"'),
        (CLEAN.replace("dx", "dx [mrad]"), 'direction, which cannot be in "mrad"'),
        (CLEAN.replace("\n0.125", "\n#N/A"), 'line 3: x "#N/A"'),
        (CLEAN.replace("\n0.125", "\n#DIV/0!"), 'line 3: x "#DIV/0!"'),
        ("x,y,z,dx,dy,backward,energy\n0,0,0,0.9,0.9,0,10", "line 2: the direction cosines"),
        (CLEAN.replace("dz", "cos"), "no column dz"),
        (CLEAN.replace("energy", "energy [cm]"), 'unit "cm" of the column energy'),
        ("\n".join(LINES), "no line names the columns"),
        (HEADER, "no rows"),
        ("", "no line names"),
        ("PK\3\4\0\0\1\2" * 9, "binary"),
    ],
)
def test_an_ambiguous_or_wrong_file_names_the_line_and_the_cause(text, message, tmp_path):
    (tmp_path / "beam.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_beam(tmp_path / "beam.csv")


def test_rows_that_cannot_be_transported_are_counted_and_kept_with_the_result(tmp_path):
    extra = ["0,0,0,0,0,1,5,1,e-", "0,0,0,0,0,1,5,1,22", "0,0,0,0,0,1,5,1,22", "0,0,0,0,0,1,0,1,proton"]
    (tmp_path / "beam.csv").write_text(CLEAN + "\n".join(extra))
    with pytest.warns(phingan.SkippedRowsWarning, match="skipped 4 of 7 rows"):
        beam = read_beam(tmp_path / "beam.csv")
    assert_expected(beam)
    result = phingan.simulate(beam, "Al:0.01", sampler="mc", output=tmp_path / "out.h5")
    assert result.case.beam.skipped == {"particle e-": 1, "particle 22": 2, "energy below 1 keV": 1}
    assert "skipped 4 of 7" in result.summary() and "1 missed the stack" in result.summary()


def test_each_row_is_used_once_in_order_on_any_number_of_threads(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_ROWS", 700)
    energies = np.linspace(10, 20, 3001)
    (tmp_path / "beam.csv").write_text(
        "x,y,z,dx,dy,dz,energy\n" + "".join(f"0,0,0,0,0,1,{energy}\n" for energy in energies)
    )
    beam = read_beam(tmp_path / "beam.csv", particle="d", position=(1, 2, 0))
    one, three = (phingan.simulate(beam, "Al:0.01", seed=1, threads=threads, sampler="mc") for threads in (1, 3))
    assert_same_tables(one, three)
    np.testing.assert_array_equal(one.primaries["initial_energy"], energies)
    assert (one.primaries["pdg"] == 1000010020).all() and one.primaries["y"].mean() == pytest.approx(2, abs=1e-4)
    again = phingan.simulate(beam, "Al:0.01", n=7000, sampler="mc").primaries["initial_energy"]
    np.testing.assert_array_equal(again, np.resize(energies, 7000))


def test_bltrackfile(tmp_path):
    mass = np.array([938.272013, 3727.379, 105.6583715])
    momentum = np.sqrt(ROWS["energy"] * (ROWS["energy"] + 2 * mass))
    ones = np.ones(3)
    columns = [
        *(ROWS[axis] / 10 for axis in "xyz"),
        *(momentum * ROWS[f"d{axis}"] for axis in "xyz"),
        ones,
        ROWS["pdg"],
        ones,
        ones,
        ones,
        ROWS["weight"],
    ]
    header = (
        "BLTrackFile Det\nx y z Px Py Pz t PDGid EventID TrackID ParentID"
        " Weight\ncm cm cm MeV/c MeV/c MeV/c ns - - - - -"
    )
    np.savetxt(tmp_path / "track.txt", np.column_stack(columns), "%.12g", header=header, comments="#")
    assert_expected(read_beam(tmp_path / "track.txt"), rtol=1e-6)


def test_topas(tmp_path):
    (tmp_path / "beam.header").write_text(
        "TOPAS ASCII Phase Space\n\nNumber of Scored Particles: 3\n\nColumns of data are as follows:\n"
        " 1: Position X [cm]\n 2: Position Y [cm]\n 3: Position Z [cm]\n"
        " 4: Direction Cosine X\n 5: Direction Cosine Y\n"
        " 6: Energy [MeV]\n 7: Weight\n 8: Particle Type (in PDG Format)\n"
        " 9: Flag to tell if Third Direction Cosine is Negative (1 means true)\n"
        "10: Flag to tell if this is the First Scored Particle from this"
        " History (1 means true)\n\nNumber of proton: 1\n"
    )
    rows = [
        " 0.15 -0.225 0 0 0 100.5 1 2212 0 1",
        " 0.0125 0 -1 0.6 0 1250 2.5 1000020040 0 1",
        "-0.3 0.4 0 0 -0.28 70 0.5 13 1 1",
    ]
    (tmp_path / "beam.phsp").write_text("\n".join(rows))
    assert_expected(read_beam(tmp_path / "beam.phsp"))
    assert_expected(read_beam(tmp_path / "beam.header"))
    (tmp_path / "beam.phsp").write_text("\n".join(rows[:2]))
    with pytest.raises(InputError, match="truncated"):
        read_beam(tmp_path / "beam.phsp")


@pytest.mark.parametrize(
    "branches",
    [
        ["X", "Y", "Z", "dX", "dY", "dZ", "Ekine"],
        [*(f"{name}_{axis}" for name in ("PrePosition", "PreDirection") for axis in "XYZ"), "KineticEnergy"],
    ],
)
def test_gate(branches, tmp_path):
    columns = {
        branch: np.float32(ROWS[name]) for branch, name in zip([*branches, "Weight"], ROWS.dtype.names, strict=False)
    }
    kinds = {"ParticleName": ["proton", "alpha", "mu-"]} if "X" in branches else {"PDGCode": ROWS["pdg"].copy()}
    types = {name: "string" if isinstance(column, list) else column.dtype for name, column in (columns | kinds).items()}
    with uproot.recreate(tmp_path / "beam.root") as file:
        file.mktree("PhaseSpace", types).extend(columns | kinds)
    assert_expected(read_beam(tmp_path / "beam.root"), rtol=1e-6)
    (tmp_path / "cut.root").write_bytes((tmp_path / "beam.root").read_bytes()[:900])
    with pytest.raises(InputError, match="truncated or damaged"):
        read_beam(tmp_path / "cut.root")


def test_a_file_from_mcpls_own_c_library(tmp_path):
    library = ctypes.CDLL(str(next(importlib.resources.files("_mcpl_core").rglob("*mcpl.[sd][oyl]*"))))
    library.mcpl_create_outfile.restype = ctypes.c_void_p
    file = ctypes.c_void_p(library.mcpl_create_outfile(bytes(tmp_path / "beam.mcpl")))
    for x, y, z, dx, dy, dz, energy, weight, pdg in ROWS.tolist():
        particle = (
            np.array([energy, 0, 0, 0, x / 10, y / 10, z / 10, dx, dy, dz, 0, weight]).tobytes()
            + np.int32([pdg, 0]).tobytes()
        )
        library.mcpl_add_particle(file, particle)
    library.mcpl_close_outfile(file)
    whole = (tmp_path / "beam.mcpl").read_bytes()
    (tmp_path / "beam.mcpl.gz").write_bytes(gzip.compress(whole))
    for name in ("beam.mcpl", "beam.mcpl.gz"):
        assert_expected(read_beam(tmp_path / name), rtol=1e-6)
    (tmp_path / "beam.mcpl").write_bytes(whole[:-9])
    with pytest.raises(InputError, match="truncated"):
        read_beam(tmp_path / "beam.mcpl")


def test_a_result_feeds_the_next_stack(tmp_path):
    first = phingan.simulate(phingan.Beam("p", 50), "Al:3", n=40, sampler="mc", output=tmp_path / "first.h5")
    rows = read_beam(tmp_path / "first.h5").rows[:]
    assert not rows["z"].any()
    for name in ("x", "dy", "energy"):
        np.testing.assert_allclose(rows[name], first.primaries[name])


def test_short_column_names_and_a_comment_with_a_windows_path(tmp_path):
    text = '# from "C:\\runs\\"\n' + CLEAN.replace("weight", "wgt").replace("particle", "species")
    (tmp_path / "beam.csv").write_text(text)
    assert_expected(read_beam(tmp_path / "beam.csv"))


def test_a_new_beam_file_brings_its_own_number_of_primaries(command, tmp_path):
    phingan.simulate(phingan.Beam("p", 10), "Al:1um", n=2, sampler="mc").save(tmp_path / "old.h5")
    assert command("simulate", "old.h5", "--beam-file", str(DATA / "beam.csv"), "-o", "new.h5")[0] == 0
    assert phingan.load(tmp_path / "new.h5").primaries.rows == len(LINES)


def test_a_row_of_units_that_are_all_dashes(tmp_path):
    (tmp_path / "beam.csv").write_text("\n".join([HEADER, "-,[-],-,-,-,-,-,-,", *LINES]))
    assert_expected(read_beam(tmp_path / "beam.csv"))
