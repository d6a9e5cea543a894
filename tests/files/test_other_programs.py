"""Beam files in the forms that other programs write, and text with columns of other meanings."""

import struct

import numpy as np
import pytest
import uproot

import phingan
from phingan import BeamWarning, InputError, SkippedRowsWarning, read_beam

pytestmark = pytest.mark.filterwarnings("error::phingan.errors.BeamWarning", "error::phingan.errors.SkippedRowsWarning")
PROTON, MUON, ALPHA, DEUTERON = 2212, -13, 1000020040, 1000010020
MUON_AT_100 = np.hypot(100, 105.6583715) - 105.6583715


@pytest.fixture
def text(tmp_path):
    def read(content, **options):
        (tmp_path / "beam.txt").write_text(content)
        return read_beam(tmp_path / "beam.txt", **options)

    return read


@pytest.fixture
def root(tmp_path):
    def read(trees, **options):
        with uproot.recreate(tmp_path / "beam.root") as file:
            for name, branches in trees.items():
                columns = {branch: np.atleast_1d(values) for branch, values in branches.items()}
                file.mktree(name, {branch: column.dtype for branch, column in columns.items()}).extend(columns)
        return read_beam(tmp_path / "beam.root", **options)

    return read


def assert_rows(particles, **columns):
    for name, values in columns.items():
        assert len(particles) == np.size(values) or np.ndim(values) == 0
        np.testing.assert_allclose(particles.rows[:][name], values, rtol=2e-6, atol=1e-12, err_msg=name)


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("x,y,z,px,py,pz,Ekin [MeV],particle\n1,0,0,0.6,0,0.8,30,mu+", {"energy": 30, "dx": 0.6, "pdg": MUON}),
        ("x,y,z,px,py,pz,Ekin,pdg\n0,0,0,0,0,100,39.8,-13", {"energy": MUON_AT_100}),
        ("x,y,z,px,py,pz,E,pdg\n0,0,0,0,0,100,145.5,-13", {"energy": MUON_AT_100}),
        ("x,y,z,dx,dy,dz,energy,px,py,pz\n0,0,0,0,0,1,30,0,0,0", {"energy": 30, "dz": 1}),
        ("x,y,z,dx,dy,dz,energy [MeV/u],particle\n0,0,0,0,0,1,10,alpha\n0,0,0,0,0,1,10,d", {"energy": [40, 20]}),
        ("x,y,z,dx,dy,dz,E_keV/n,particle\n0,0,0,0,0,1,500,alpha", {"energy": 2}),
        ("x,y,z,dx,dy,dz,p [GeV/c],particle\n0,0,0,0,0,1,0.1,mu+", {"energy": MUON_AT_100}),
        ("x,y,z,dx,dy,dz,energy,flux,time\n0,0,0,0,0,1,10,3,0", {"weight": 3}),
        ("x y z u v w T[MeV]\n0 0 0 0 0.6 0.8 10", {"weight": 1, "dy": 0.6, "dz": 0.8, "energy": 10}),
        ("x,x' [mrad],y,y' [mrad],energy\n1,750,2,0,10", {"x": 1, "z": 0, "dx": 0.6, "dz": 0.8}),
        ("Energy [keV]\n5486\n5443", {"energy": [5.486, 5.443], "x": 0, "dz": 1}),
        ("particle,energy,weight\nalpha,5,2", {"energy": 5, "weight": 2, "pdg": ALPHA}),
        ("# x [cm], y [cm], z [cm], energy [GeV]\nx,y,z,energy\n1,0,0,2", {"x": 10, "energy": 2000}),
        ("x,y,z,energy\n1,0,0,5\n# x y z were measured\n2,0,0,6", {"x": [1, 2]}),
        ("x,y,z,energy\n1,0,0,5\nx [cm];y;z;weight;energy\n1,5;0;0;3;6", {"x": [1, 15], "weight": [1, 3]}),
        ("x,y,z,energy\nmm,mm,mm,MeV\n1,0,0,5\nx,y,z,energy\ncm,cm,cm,keV\n1,0,0,5", {"energy": [5, 0.005]}),
    ],
)
def test_columns_mean_what_their_names_and_units_say(text, content, columns):
    assert_rows(text(content), **columns)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,y,z,px,py,pz,Ekin,pdg\n0,0,0,0,0,100,30,-13", "line 2: the energy is 30 MeV, but px, py and pz give 39.8"),
        ("x,y,z,dx,dy,dz,energy,px,py,pz\n0,0,0,0,0,1,30,0,0,500", "the energy is 30 MeV, but"),
        ("x,y,z,energy [MeV/u],particle\n0,0,0,1,mu+", "line 2: the energy is per nucleon"),
        ("x,y,z,a,b,c,energy\n0,0,0,0,1,0,5", 'no column dx, dy, dz among "a, b, c"'),
        ("1,2,3,4\nx,y,z,energy\n0,0,0,5", "line 1 has values, and the header comes only in line 2"),
        ("x,y,z,energy\n#N/A,#N/A,#N/A,#N/A\n0,0,0,5", 'line 2: x "#N/A"'),
    ],
)
def test_columns_that_cannot_be_right_are_refused(text, content, message):
    with pytest.raises(InputError, match=message):
        text(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,y,z,dx,dy,dz,energy,MU\n0,0,0,0,0,1,5,3", 'ignored the column "MU"; to have one read as the weight'),
        ("x,y,z,px,py,pz,particle\n0,0,0,0,0,1,mu+", "unit vectors"),
        ("# positions in cm\nx,y,z,energy\n1,0,0,5", "line 1 mentions cm, but x is read in mm"),
    ],
)
def test_what_is_passed_over_is_named(text, content, message):
    with pytest.warns(BeamWarning, match=message):
        text(content)


def test_any_of_geant4s_names_is_a_row_to_skip(text):
    names = ["anti_He3", "hypertriton", "anti_hyperH4", "D+", "anti_Bs0", "J/psi", "delta++", "N(1440)+", "C12[4438.9]"]
    with pytest.warns(SkippedRowsWarning, match=f"skipped {len(names)} of"):
        assert_rows(text("energy,ParticleName\n70,proton\n" + "".join(f"9,{name}\n" for name in names)), energy=[70])


BL_HEADER = "#BLTrackFile a\n#x y z Px Py Pz t PDGid EventID TrackID ParentID Weight\n"
BL_ROW = "1.5 2 0 0 0 100 0 -13 1 1 0 2\n"
BL_MM, BL_CM = (f"#{unit} {unit} {unit} MeV/c MeV/c MeV/c ns - - - - -\n" for unit in ("mm", "cm"))
BL_MORE = " Bx By Bz Ex Ey Ez ProperTime PathLength PolX PolY PolZ InitX InitY InitZ InitT InitKE"


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        (BL_HEADER + "# a note\n# another\n" + BL_CM + BL_ROW, {"x": 15}),
        (BL_HEADER + BL_MM + BL_ROW + BL_HEADER + BL_CM + BL_ROW, {"x": [1.5, 15]}),
        ("#BLTrackFile\n" + BL_ROW + "# from here on cm cm cm\n" + BL_ROW, {"x": [1.5, 15], "weight": 2}),
        (BL_HEADER[:-1] + BL_MORE + "\n" + BL_ROW + BL_ROW[:-1] + " 0" * 16, {"weight": [2, 2]}),
        (BL_HEADER + BL_ROW[:-3], {"weight": 1}),
    ],
)
def test_bltrackfile_as_g4beamline_reads_it(text, content, columns):
    assert_rows(text(content), energy=MUON_AT_100, pdg=MUON, **columns)


def test_bltrackfile_that_goes_back_to_mm_or_loses_a_value(text):
    with pytest.warns(BeamWarning, match="G4beamline itself would stay in cm"):
        assert_rows(text(BL_HEADER + BL_CM + BL_ROW + BL_HEADER + BL_MM + BL_ROW), x=[15, 1.5])
    with pytest.raises(InputError, match="line 4 has 11 values"):
        text(BL_HEADER + BL_ROW + BL_ROW[4:])


def test_shieldhit_and_its_pages(text):
    header = "# PDG, X[cm], Y[cm], Z[cm], vx, vy, vz, e_kin[MeV]\n"
    rows = [f"  2212  1.0e-02  0.0e+00  0.0e+00  6.0e-01  0.0e+00  8.0e-01  {energy:e}\n" for energy in (90, 91)]
    assert_rows(text(header + "".join(rows)), energy=[90, 91], x=0.1, dx=0.6, pdg=PROTON)
    pages = f"#\n# page number 0\n{header}{''.join(rows)}#\n# page number 1\n{header}{rows[1]}"
    with pytest.warns(BeamWarning, match="only page 0 of its 2"):
        assert_rows(text(pages), energy=[90, 91])
    assert_rows(text(pages, part=1), energy=[91])
    for content, message in (pages, 'no page "2"'), (header + rows[0], 'no part "2"'):
        with pytest.raises(InputError, match=message):
            text(content, part=2)


SRIM = """\
====== TRIM Calc.=  H(4 MeV) ==> Window(  8 um) ======
 Ion  Atom   Energy        Depth       Lateral-Position        Atom Direction
 Numb Numb    (eV)          X(A)        Y(A)       Z(A)      Cos(X)  Cos(Y) Cos(Z)
T    7  1 .3750000E+07   8000000E-02 -.2000E+03  .5000E+02   .8000000 -.6000000  .0000000
B12345  2 .1000000E+06 -  2000000E-06  .0000E+00-.1000E+01  -.6000000  .0000000  .8000000
"""


def test_srim_has_its_depth_along_x_in_angstrom(text):
    for content in SRIM, SRIM.replace(".", ","), SRIM.replace("T    7", "Ion-A"):
        places = {"z": [8e-3, -2e-7], "x": [-2e-5, 0], "y": [5e-6, -1e-7]}
        assert_rows(text(content), energy=[3.75, 0.1], dz=[0.8, -0.6], dx=[-0.6, 0], pdg=[PROTON, ALPHA], **places)
    assert_rows(text(SRIM, particle="d"), pdg=[DEUTERON, ALPHA])
    with pytest.warns(SkippedRowsWarning, match="1 with a sputtered atom, 1 with an ion of Z = 6"):
        text(SRIM + "S    1  1 .2E+04 0 0 0 -1 0 0\nT    2  6 .2E+07 0 0 0 1 0 0")
    with pytest.raises(InputError, match="line 4 has 7 values"):
        text(SRIM.replace("  .5000E+02", ""))


TOPAS_NAMES = [
    *(f"Position {axis} [cm]" for axis in "XYZ"),
    *(f"Direction Cosine {axis}" for axis in "XY"),
    *("Energy [MeV]", "Weight", "Particle Type (in PDG Format)"),
    "Flag to tell if Third Direction Cosine is Negative (1 means true)",
    "Flag to tell if this is the First Scored Particle from this History (1 means true)",
]
TOPAS_ROWS = [
    (0, 0, 0, 0, 0, 0, -1, 0, 0, 1),
    (0.5, 0, 2, 0.6, 0, 70, 1, PROTON, 1, 1),
    (0, 0, 0, 0, 0, 0, -5, 0, 0, 1),
    (0, -0.25, 2, 0, 0, 71, 2, PROTON, 0, 1),
]
TOPAS_READ = {
    "x": [5, 0],
    "y": [0, -2.5],
    "z": 20,
    "dz": [-0.8, 1],
    "energy": [70, 71],
    "weight": [1, 2],
    "pdg": PROTON,
}


def topas_files(form, rows):
    """The header and the data. The header counts two particles."""
    if form in ("limited", "iaea"):
        real = [row for row in rows if row[7]]
        header = "$RECORD_CONTENTS:\n1 // X\n1\n{z} // Z\n1\n1\n1\n1\n0\n{longs}\n{more}"
        header += "$PARTICLES:\n2\n$RECORD_LENGTH:\n29\n"
        if form == "limited":
            data = [struct.pack("<b7f", 5 - 10 * row[8], -row[5], *row[:5], row[6]) for row in real]
            return header.format(z=1, longs=0, more=""), b"".join(data)
        data = [struct.pack(">b6fi", 5 - 10 * row[8], row[5], *row[:2], *row[3:5], row[6], 7) for row in real]
        more = "1 // history\n\n$RECORD_CONSTANT:\n 2.0 // Constant Z\n\n$BYTE_ORDER:\n4321\n"
        return header.format(z=0, longs=1, more=more), b"".join(data)
    kinds = {
        "ascii": range(1, 11),
        "binary": ["f4"] * 7 + ["i4", "b1", "b1"],
        "early binary": [f"{4 * field}-{4 * field + 3}" for field in range(8)] + ["32-32", "33-33"],
    }[form]
    listing = "Columns of data are" if form == "ascii" else "Byte order of each record is"
    header = f"Number of Scored Particles: 2\n\n{listing} as follows:\n"
    header += "".join(f"{kind}: {name}\n" for kind, name in zip(kinds, TOPAS_NAMES, strict=True))
    if form == "ascii":
        return header, "".join(" ".join(map(str, row)) + "\n" for row in rows).encode()
    return header, b"".join(struct.pack("<7fi2b", *row) for row in rows)


@pytest.mark.parametrize("form", ["ascii", "binary", "early binary", "limited", "iaea"])
def test_topas_and_iaea_in_each_form(form, tmp_path):
    prefix = "IAEA" if form == "iaea" else ""
    header, data = tmp_path / f"a.{prefix}header", tmp_path / f"a.{prefix}phsp"
    header.write_text(topas_files(form, [])[0])
    data.write_bytes(whole := topas_files(form, TOPAS_ROWS)[1])
    for path in header, data:
        assert_rows(read_beam(path), **TOPAS_READ)
    data.write_bytes(whole * 2)
    with pytest.warns(BeamWarning, match="4 particles, and its header counts only 2"):
        read_beam(data)
    for cut in topas_files(form, TOPAS_ROWS[:3])[1], whole[:-5]:
        data.write_bytes(cut)
        with pytest.raises(InputError, match=r"truncated|line 4 has 8 values"):
            read_beam(data)
    header.write_text(header.read_text().replace(": 2\n", ": 1000000001\n").replace(":\n2\n", ":\n1000000001\n"))
    with pytest.raises(InputError, match="over the limit of 1,000,000,000"):
        read_beam(data)


def test_one_flag_aims_a_topas_beam_that_runs_along_minus_z(command, tmp_path):
    header, data = topas_files("ascii", [(0.1, 0, 30, 0.001, 0, 70, 1, PROTON, 1, 1)] * 2)
    (tmp_path / "a.header").write_text(header)
    (tmp_path / "a.phsp").write_bytes(data)
    flags = "simulate --beam-file a.phsp --aim --layer water:50mm --range-cut 1mm --sampler mc -n 40 -o a.h5"
    assert command(*flags.split())[0] == 0
    assert phingan.load("a.h5").primaries["z"].mean() == pytest.approx(phingan.csda_range("p", 70, "water"), rel=0.01)
    assert_rows(read_beam("a.phsp", aim=True, position=(1, 2, -3)), x=1, y=2, z=-3, dx=-0.001)
    with pytest.warns(BeamWarning, match="starts inside the stack, at z = 300 mm; to start it at the front, use --aim"):
        phingan.simulate(read_beam("a.phsp"), "vacuum:1m", sampler="mc")


def vector(name, *values):
    return {f"{name}_{axis}": float(value) for axis, value in zip("XYZ", values, strict=True)}


PRE = vector("PrePosition", 1, 0, 0) | vector("PreDirection", 0, 0, 1)
POST = vector("PostPosition", 2, 0, 0) | vector("PostDirection", 0.6, 0, 0.8)
LOCAL = vector("PrePositionLocal", 3, 0, 0)
BEFORE, AFTER = {"KineticEnergy": 80.0}, {"PostKineticEnergy": 61.0}


@pytest.mark.parametrize(
    ("branches", "columns"),
    [
        (POST | BEFORE | AFTER, {"x": 2, "dx": 0.6, "energy": 61}),
        (vector("Position", 2, 0, 0) | vector("Direction", 0, 0, 1) | BEFORE | AFTER, {"energy": 61}),
        (PRE | POST | AFTER, {"x": 2, "dx": 0.6, "energy": 61}),
        (PRE | vector("PostPositionLocal", 7, 0, 0) | BEFORE, {"x": 1, "energy": 80}),
        (PRE | LOCAL | BEFORE, {"x": 1, "dz": 1}),
        (PRE | LOCAL | vector("PreDirectionLocal", 0, 0, -1) | BEFORE | AFTER, {"x": 3, "dz": -1, "energy": 80}),
    ],
)
def test_gate_10_is_read_at_one_point_and_in_one_frame(root, branches, columns):
    assert_rows(root({"PhaseSpace": branches}), **columns)


def test_gate_10_with_no_such_set_says_what_it_mixed(root):
    with pytest.warns(BeamWarning, match=r"PostPosition \(post-step, world\).*KineticEnergy \(pre-step\)"):
        assert_rows(root({"PhaseSpace": POST | BEFORE}), x=2, energy=80)


def g4beamline_tree(*codes, x=1):
    values = {"x": x, "y": 2, "z": 0, "Px": 0, "Py": 0, "Pz": 100, "t": 0, "PDGid": codes, "EventID": 1, "Weight": 1}
    return {name: np.full(len(codes), value, np.float32) for name, value in values.items()}


def test_g4beamlines_trees(root):
    trees = {"Trace/ReferenceParticle": g4beamline_tree(MUON), "VirtualDetector/Det": g4beamline_tree(MUON, MUON)}
    assert_rows(root(trees), energy=[MUON_AT_100] * 2, pdg=MUON, x=1)
    trees["NTuple/Z100"] = g4beamline_tree(MUON, x=9)
    with pytest.raises(InputError, match=r"several phase spaces.*--beam-part"):
        root(trees)
    assert_rows(root(trees, part="Z100"), x=[9])
    nuclei = {"Det": g4beamline_tree(MUON, ALPHA)}
    with pytest.warns(SkippedRowsWarning, match="Z = 2 whose code has lost its mass number"):
        root(nuclei)
    assert_rows(root(nuclei, particle="alpha"), pdg=[MUON, ALPHA])


def test_topass_tree(root):
    branches = ["".join(letter if letter.isalnum() else "_" for letter in name) for name in TOPAS_NAMES]
    columns = [np.array(values) for values in zip(*TOPAS_ROWS, strict=True)]
    assert_rows(root({"Scorer": dict(zip(branches, columns, strict=True))}), **TOPAS_READ)
