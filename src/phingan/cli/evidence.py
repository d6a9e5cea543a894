"""Commands that need an extra: training, and those that run Geant4."""

import json
from pathlib import Path
from typing import Annotated

import typer

from phingan.cli import options
from phingan.cli.options import flag, given, option, required
from phingan.errors import InputError, require_extra
from phingan.paths import check_writable

CHECK_FAILED = 3


def train(
    particle: options.Particle = None,
    energy: Annotated[str | None, option("VALUE", "The highest energy that the weights will cover.")] = None,
    material: options.MaterialName = None,
    range_cut: options.RangeCut = None,
    preset: Annotated[
        str | None, option("NAME", "compact, gan, paper, paper-gan, warm-start, scaling or scaling-ks.")
    ] = None,
    data: Annotated[
        str | None, option("SOURCE", "geant4, mc, or an HDF5 or ROOT file of steps. Default: geant4.")
    ] = None,
    steps: Annotated[str | None, option("N", "Steps to train on. Default: the preset's.")] = None,
    budget: Annotated[float | None, option("FACTOR", "On the preset's number of updates. Default: 1.")] = None,
    check_primaries: Annotated[
        str | None, option("N", "For the final check of the range. Default: up to 50000.")
    ] = None,
    seed: options.Seed = None,
    threads: Annotated[
        str | None, option("N", "PyTorch's threads. Default: 1, which suits the compact networks.")
    ] = None,
    output: Annotated[Path | None, option("FILE", "The weights, as .safetensors.", "-o", "--output")] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Train the generators for one particle, material and cut. The same command resumes an interrupted run.

    It exits with 3 if the weights fail their check. They are written all the same.
    """
    require_extra("torch", "train", "training")
    from phingan.case.layers import material_from_text
    from phingan.learning import training

    settings = given(
        range_cut=range_cut, preset=preset, data=data, steps=steps, budget=budget, check_primaries=check_primaries
    )
    with options.progress_bars() as progress:
        weights = training.train(
            particle or "proton",
            required(energy, "--energy 100MeV"),
            material_from_text(required(material, "--material G4_Al")),
            required(output, "-o weights.safetensors"),
            overwrite=overwrite,
            progress=progress,
            **settings | given(seed=seed, threads=threads),
        )
    for name, chosen in weights.training["chosen"].items():
        print(
            f"{name} generator: update {chosen['update']:,}, KS distance"
            f" {chosen['physics_loss']:.4f} over the phase space"
        )
    verdict = weights.training["verdict"]
    print(
        f"mean range {verdict['range_offset']:+.3%} ± {verdict['range_offset_error']:.3%}"
        f" (limit {training.RANGE_TOLERANCE:.2%}),",
        end=" ",
    )
    print(
        f"its σ {verdict['sigma_offset']:+.2%} (limit {training.SIGMA_TOLERANCE:.0%}),"
        f" from {verdict['primaries']:,} primaries"
    )
    print(f"{'PASSED' if verdict['passed'] else 'FAILED'}. Wrote {output}, for --sampler {weights.sampler}.")
    raise typer.Exit(0 if verdict["passed"] else CHECK_FAILED)


def validate(
    case_file: options.CaseFile = None,
    particle: options.Particle = None,
    energy: Annotated[str | None, option("VALUE", "Default: 100MeV.")] = None,
    layers: Annotated[
        list[str] | None, option("MATERIAL:THICKNESS", "Default: G4_Al:50mm. Repeat it for a stack.", "--layer")
    ] = None,
    range_cut: options.RangeCut = None,
    fluctuation: options.Fluctuation = None,
    scattering: Annotated[
        bool | None,
        flag("Coulomb scattering. Default: the case's, or else off, as in the paper.", "--scattering/--no-scattering"),
    ] = None,
    samplers: Annotated[
        list[str] | None, option("NAME", "Repeat it to compare samplers. Default: table.", "--sampler")
    ] = None,
    weights: options.Weights = None,
    quick: Annotated[bool, flag("Small samples: under three minutes, in place of about an hour.", "--quick")] = False,
    seed: options.Seed = None,
    threads: options.Threads = None,
    device: options.Device = None,
    loss_factor: Annotated[float | None, option("FACTOR", "Spoil the mean loss on purpose, to see it caught.")] = None,
    width_factor: Annotated[float | None, option("FACTOR", "Spoil the width of the fluctuations on purpose.")] = None,
    output: Annotated[
        Path, option("FILE", "Default: validation.html. The JSON verdict goes beside it.", "-o", "--output")
    ] = Path("validation.html"),
) -> None:
    """Test samplers against real Geant4, as the paper does. It exits with 3 if a test fails."""
    from phingan.cli.pencil import pencil_of, settings_from
    from phingan.validation import study

    flags = given(range_cut=range_cut, fluctuation=fluctuation, scattering=scattering, weights=weights, seed=seed)
    flags |= given(layers=layers, threads=threads, device=device, sampler=samplers and samplers[0])
    settings = settings_from(case_file, particle, energy or (None if case_file else "100 MeV"), **flags)
    samplers = samplers or ([settings["sampler"]] if "sampler" in settings else None)
    keys = ("range_cut", "fluctuation", "scattering", "weights", "seed", "threads", "device")
    chosen = given(scattering=case_file is not None) | {key: settings[key] for key in keys if key in settings}
    with options.progress_bars() as progress:
        verdict = study.validate(
            pencil_of(settings),
            settings.get("layers", ["G4_Al:50mm"]),
            output,
            quick=quick,
            progress=progress,
            **chosen | given(samplers=samplers, loss_factor=loss_factor, width_factor=width_factor),
        )
    for name, outcome in verdict["samplers"].items():
        failed = [test["name"] for test in outcome["tests"] if not test["passed"]]
        print(f"{name}: FAILED {'; '.join(failed)}" if failed else f"{name}: PASSED all {len(outcome['tests'])} tests")
    print(f"Wrote {output} and {output.with_suffix('.json')}.")
    raise typer.Exit(0 if verdict["passed"] else CHECK_FAILED)


def survey(
    kind: Annotated[
        str,
        typer.Argument(
            metavar="KIND", help="ionisation, scattering, electrons, pai, nuclear or peaks.", show_default=False
        ),
    ],
) -> None:
    """Compare a fixed grid of cases with Geant4, as a Markdown table. It exits with 3 if one is outside its limits.

    The last four need a whole Geant4, such as conda-forge's, in the folder that GEANT4_PREFIX names.
    """
    from phingan.validation.survey import survey

    passed = True
    for number, row in enumerate(survey(kind)):
        cells = row.cells()
        if number == 0:
            print("|", " | ".join(cells), "|\n" + "|---" * len(cells) + "|")
        print("|", " | ".join(cells.values()), "|", flush=True)
        passed &= row.passed
    raise typer.Exit(0 if passed else CHECK_FAILED)


def benchmark(
    cases: Annotated[
        list[str] | None,
        option(
            "NAME",
            "paper, scattering, water, alpha, muon, sensor, paper-em, electrons, pai, bragg or layers. Default: all.",
            "--case",
        ),
    ] = None,
    repeats: Annotated[int, typer.Option(min=1, help="The median of this many is reported.")] = 5,
    seconds: Annotated[float, typer.Option(min=0.01, max=3600, help="About how long each timing lasts.")] = 2.0,
    scaling: Annotated[
        bool, flag("Also measure threads, linearity, start-up and memory. It takes minutes.", "--scaling")
    ] = False,
    device: options.Device = None,
    output: Annotated[Path | None, option("FILE", "Also write the figures as JSON.", "-o", "--output")] = None,
) -> None:
    """Time each sampler beside Geant4, on one core each."""
    from phingan.execution.devices import checked_device
    from phingan.validation import benchmark as timing

    device = checked_device(device or "cpu")
    if scaling and device != "cpu":
        raise InputError("--scaling measures the CPU; use it without --device")
    if output:
        check_writable(output, overwrite=True)
    skipped = {name: timing.why_skipped(name, device) for name in cases or timing.CASES}
    print(timing.machine(device))
    print(f"{'case':11} {'sampler':9} {'steps':>8} {'ns/step':>9} {'Geant4':>9} {'speed-up':>9}")
    figures: dict[str, object] = {"machine": timing.machine(device), "speed": (rows := [])}
    for row in timing.speed_ups([name for name, why in skipped.items() if not why], repeats, seconds, device):
        print(
            f"{row.case:11} {row.sampler:9} {row.steps:8.1f} {row.ns_per_step:9.1f}"
            f" {row.geant4_ns_per_step:9.0f} {row.speed_up:8.1f}×",
            flush=True,
        )
        rows.append(row._asdict())
    for name in filter(skipped.get, skipped):
        print(f"{name:11} skipped: {skipped[name]}")
    for name, value, unit in timing.scaling() if scaling else ():
        print(f"{name:52} {value:8.3g} {unit}", flush=True)
        figures[name] = value
    if output:
        output.write_text(json.dumps(figures, indent=1), encoding="utf-8")


def tables(
    output: Annotated[Path, option("FOLDER", "The shipped ones are in src/phingan/data.", "-o", "--output")],
) -> None:
    """Export the shipped physics tables from Geant4."""
    from phingan.geant4.tables import write_tables

    for path in write_tables(output):
        print(f"Wrote {path}.")


def nuclear_tables(
    output: Annotated[
        Path | None, option("FOLDER", "The shipped ones are in src/phingan/data.", "-o", "--output")
    ] = None,
    check: Annotated[
        str | None, option("PARTICLE:Z", "Make only this part, and hold it against the shipped file.")
    ] = None,
    geant4: Annotated[Path | None, option("FOLDER", "A whole Geant4. Default: GEANT4_PREFIX.")] = None,
    work: Annotated[Path | None, option("FOLDER", "Keep Geant4's answers here, and carry on from them.")] = None,
) -> None:
    """Make the shipped nuclear tables with Geant4, or check a part of them."""
    from phingan.geant4.nuclear_tables import check_nuclear_tables, write_nuclear_tables

    if output and not check:
        print(f"Wrote {write_nuclear_tables(output, geant4, work)}.")
    elif check and not output:
        print(f"All {check_nuclear_tables(check, geant4):,} numbers of {check} are as shipped.")
    else:
        raise InputError("give either --output FOLDER or --check PARTICLE:Z")


def photo_table(
    output: Annotated[Path, option("FOLDER", "The shipped one is in src/phingan/data.", "-o", "--output")],
    geant4: Annotated[Path | None, option("FOLDER", "A whole Geant4. Default: GEANT4_PREFIX.")] = None,
) -> None:
    """Export the shipped table of photo-absorption from Geant4."""
    from phingan.geant4.photo_tables import write_photo_table

    print(f"Wrote {write_photo_table(output, geant4)}.")
