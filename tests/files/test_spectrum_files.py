import pytest

import phingan
from phingan import Beam, Beams, InputError, Spectrum, read_beam, read_case, read_spectrum

LINES = Spectrum([20.5, 30, 40], [1, 2, 1])
ROWS = "20.5 1\n30 2\n40 1\n"
KEV = "20500 1\n30000 2\n40000 1\n"


def as_kind(kind, unit="MeV"):
    return Spectrum(LINES.energies, LINES.weights, kind=kind, unit=unit)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (ROWS, LINES),
        ("# energy[MeV] weight\n" + ROWS, LINES),
        ("Run 12, 30 MeV\n\n" + ROWS.replace(" ", ", ") + "\n\n# end", LINES),
        ("Energy (keV);Intensity (%);\n" + KEV.replace(" ", ";").replace("\n", ";\n"), LINES),
        (ROWS.replace(" ", "\t").replace(".", ","), LINES),
        (ROWS.replace(".", ","), LINES),
        ("# energies in keV\n" + KEV, LINES),
        ("E_keV counts\n" + KEV, LINES),
        ("energy,weight\nkeV,-\n" + KEV.replace(" ", ","), LINES),
        ("weight,energy\n1,20.5\n2,30\n1,40", LINES),
        ("energy weight error\n" + ROWS.replace("\n", " 0.1\n"), LINES),
        ("energy,weight,Remarks\n-,-,-\n20.5,1,weak\n30,2,\n40,1,see 3", LINES),
        ("label;E;flux\na;20,5;1\nb;30;2\nc;40;1", as_kind("continuous")),
        ("Energy (MeV) Differential flux (cm-2 s-1 MeV-1)\n" + ROWS, as_kind("continuous")),
        ("energy flux[1/keV]\n" + ROWS, as_kind("continuous")),
        ("Energy,IFlux,DFlux\n20.5,9,1\n30,8,2\n40,7,1", as_kind("continuous")),
        ("E [MeV/u],dN/dE\n" + ROWS.replace(" ", ","), as_kind("continuous", "MeV/u")),
        ("momentum weight\n" + ROWS, as_kind("lines", "MeV/c")),
        ("E,Integral flux\n1,5\n2,3", Spectrum([1, 2], [5, 3], kind="integral")),
        ("e_low,e_high,counts\n1,2,5\n3,4,7", Spectrum([1, 2, 3, 4], [5, 0, 7], kind="histogram")),
    ],
)
def test_a_spectrum_as_people_save_it(text, expected, tmp_path):
    (tmp_path / "spectrum.txt").write_text(text)
    assert read_spectrum(tmp_path / "spectrum.txt") == expected
    assert read_beam(tmp_path / "spectrum.txt", particle="d") == Beam("d", expected)


@pytest.mark.parametrize("text", ["1 0\n2 5\n4 7", "1 5\n2 7\n4 0"])
def test_a_histogram_in_two_columns_has_a_closing_edge(text, tmp_path):
    (tmp_path / "bins.txt").write_text(text)
    assert read_spectrum(tmp_path / "bins.txt", kind="histogram") == Spectrum([1, 2, 4], [5, 7], kind="histogram")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("10 #N/A\n" + ROWS, 'line 1: weight "#N/A"'),
        (ROWS + "50\n", "line 4 has 1 value,"),
        (ROWS + "50 -1\n", "line 4: the weight is -1"),
        ("energy [cm],weight\n1,2", 'the unit "cm"'),
        ("# in keV or in GeV\n" + ROWS, "put one in the header"),
        ("energy a b\n1 2 3", "which of the columns"),
        ("1 2 3", "no header"),
        ("e_low,e_high\n1,2\n2,3", "no column of weights"),
        ("e_low,e_high,counts\n1,2,\n2,3,", "line 2: weight is empty"),
        ("1 1\n" * 100_001, "limit of 100,000 rows"),
        ("1" * 1_000_001, "limit of 1,000,000 characters"),
        ("", "an energy and a weight"),
    ],
    ids=lambda value: value[:20],
)
def test_a_wrong_spectrum_names_the_line_and_the_cause(text, message, tmp_path):
    (tmp_path / "spectrum.txt").write_text(text)
    with pytest.raises(InputError, match=message):
        read_spectrum(tmp_path / "spectrum.txt")


def test_a_file_that_is_too_large_is_refused_unread(tmp_path):
    with (tmp_path / "huge.txt").open("wb") as file:
        file.truncate(10**11 + 1)
    for read in read_spectrum, read_beam:
        with pytest.raises(InputError, match="MB are over the limit"):
            read(tmp_path / "huge.txt")


def test_text_with_too_many_rows_is_refused_from_a_sample(tmp_path, monkeypatch):
    monkeypatch.setattr("phingan.files.delimited.MAX_ROWS", 10**6)
    (tmp_path / "long.csv").write_text("x,y,z,energy\n" + "0,0,0,1234.5678\n" * 1_100_000)
    with pytest.raises(InputError, match=r"roughly 1,(099|100),\d+ lines are over the limit of 1,000,000"):
        read_beam(tmp_path / "long.csv")


PAIR = Beams([Beam("p", 12, energy_spread="1%"), Beam("p", 15, energy_spread="1%")], [0.3, 1])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('[beam]\nenergy = ["12 MeV:0.3", "15:1"]\nenergy_spread = "1%"', PAIR),
        ('[beam]\nenergy = [12, 15]\nweight = [0.3, 1]\nenergy_spread = "1%"', PAIR),
        (
            '[beam]\nenergy_spread = "1%"\n[[beams]]\nenergy = 12\nweight = 0.3\n[[beams]]\nenergy = 15\nweight = 1',
            PAIR,
        ),
        ('[[beam]]\nenergy = 1\n[[beam]]\nparticle = "d"\nspectrum = "s.txt"', Beams([Beam("p", 1), Beam("d", LINES)])),
        ('[beam]\nspectrum = "s.txt"\nspectrum_kind = "power-law"', Beam("p", as_kind("power-law"))),
        ('[beam]\nfile = "s.txt"\nemission = "cosine"', Beam("p", LINES, emission="cosine")),
        ('[beam]\nspectrum = [["20500 keV", 1], [30, 2], [40, 1]]', Beam("p", LINES)),
    ],
)
def test_sources_in_a_case_file(text, expected, tmp_path):
    (tmp_path / "s.txt").write_text(ROWS)
    (tmp_path / "case.toml").write_text(f'layers = ["Al:1um"]\n{text}')
    assert read_case(tmp_path / "case.toml").beam == expected


def test_sources_on_the_command_line_and_flags_over_a_result(command, tmp_path):
    def beam(flags):
        status, _, errors = command(
            "simulate", *flags.split(), "-n", 8, "--sampler", "mc", "-o", "out.h5", "--overwrite"
        )
        assert status == 0, errors
        return phingan.load("out.h5").case.beam

    (tmp_path / "s.txt").write_text(ROWS)
    assert beam("--layer Al:1um --energy 12:0.3 --energy 15MeV:1 --energy-spread 1%") == PAIR
    assert [one.momentum_spread for one in beam("out.h5 --momentum-spread 2").beams] == [2, 2]
    assert beam("out.h5 --spectrum s.txt --angle 0.5") == Beam("p", LINES, momentum_spread=2, angle=0.5)
    assert beam("out.h5 --energy 9 --direction 0,0,1 --energy-spread 0") == Beam("p", 9)
    assert beam("out.h5 --particle p --energy 5 --particle d --energy 7") == Beams([Beam("p", 5), Beam("d", 7)])
    assert beam("out.h5 --beam-file s.txt --aim --spot-size 2 --emittance 4") == Beam(
        "p", LINES, spot_size=2, divergence=2e-3
    )
    assert "has no weight" in command("simulate", "out.h5", "--energy", "1:2", "--energy", "3")[2]
