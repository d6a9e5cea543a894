"""Commands that answer at once, with no simulation."""

from pathlib import Path
from typing import Annotated

import typer

from phingan.cli import options
from phingan.cli.options import flag, given, option, required


def range_(
    particle: options.Particle = None,
    energy: options.Energy = None,
    material: options.MaterialName = None,
    layers: options.Layers = None,
    final_energy: Annotated[
        str | None, option("VALUE", "Find the thickness of --material that leaves this energy.")
    ] = None,
) -> None:
    """Stopping power and CSDA range in a material, the mean energy after a stack, or the thickness for an energy.

    With both --layer and --material, the material comes after the stack.
    """
    from phingan import answers
    from phingan.case.beams import Beam
    from phingan.case.case import as_stack
    from phingan.case.layers import MM_PER_CM, material_from_text
    from phingan.case.materials import Material
    from phingan.case.units import ENERGY, LENGTH, show

    beam = Beam(particle or "proton", required(energy, "--energy 100MeV"))
    stack = as_stack(layers) if layers else ()
    if final_energy or not stack:
        required(material, "--material G4_Al")
    lines, left = [str(beam)], beam.energy

    def describe(matter: Material) -> None:
        per_area = matter.density / MM_PER_CM
        stopping, reach = (
            answers.stopping_power(beam.particle, left, matter),
            answers.csda_range(beam.particle, left, matter),
        )
        lines.append(
            f"stopping power in {matter.name} at {show(left, ENERGY)}:"
            f" {stopping:.5g} MeV/mm, {stopping / per_area:.5g} MeV cm2/g"
        )
        lines.append(f"CSDA range in {matter.name}: {show(reach, LENGTH, 5)}, {reach * per_area:.5g} g/cm2")
        if final_energy:
            thickness = answers.thickness_for(beam.particle, left, matter, final_energy)
            lines.append(
                f"thickness that leaves {final_energy}: {show(thickness, LENGTH, 5)}, {thickness * per_area:.5g} g/cm2"
            )

    if stack and not material:
        describe(stack[0].material)
    for number, layer in enumerate(stack, 1):
        left = answers.energy_after(beam.particle, left, layer)
        fate = f"mean energy after it {show(left, ENERGY)}" if left else "the beam stops in it"
        lines.append(f"layer {number}, {show(layer.thickness, LENGTH)} {layer.material.name}: {fate}")
        if not left:
            break
    if material and left:
        describe(material_from_text(material))
    print("\n".join(lines))


def straggling(
    particle: options.Particle = None,
    energy: options.Energy = None,
    layers: options.Layers = None,
    range_cut: options.RangeCut = None,
    fluctuation: options.Fluctuation = None,
    step: Annotated[bool, flag("Take the layer as one step, and give its continuous loss alone.", "--step")] = False,
    exact: Annotated[bool, flag("Follow every collision, without Geant4's Gaussian shortcuts.", "--exact")] = False,
    output: Annotated[
        Path | None, option("FILE", "Draw the distribution, as PNG, PDF or SVG.", "-o", "--output")
    ] = None,
) -> None:
    """The distribution of the energy lost in one thin layer, δ-rays included."""
    from phingan import answers
    from phingan.case.beams import Beam
    from phingan.case.case import as_stack
    from phingan.case.units import ENERGY, LENGTH, show
    from phingan.errors import InputError

    beam = Beam(particle or "proton", required(energy, "--energy 100MeV"))
    layer, *others = as_stack(required(layers, "--layer G4_Si:300um"))
    if others:
        raise InputError("straggling takes one --layer; simulate takes a stack")
    physics = given(range_cut=layer.range_cut or range_cut, fluctuation=fluctuation, exact=exact)
    function = answers.straggling if step else answers.layer_straggling
    loss = function(beam.particle, beam.energy, layer.material, layer.thickness, **physics)
    title = f"{beam} in {show(layer.thickness, LENGTH)} {layer.material.name}"
    if output:
        from phingan.plots import plot_loss

        plot_loss(loss, title, output)
    print(f"{title}: {'continuous loss in one step, ' + loss.regime if step else 'total loss'}")
    figures = {
        "most probable": loss.peak,
        "FWHM": loss.fwhm,
        "median": loss.median(),
        "mean": loss.mean(),
        "σ": loss.std(),
    }
    for name, value in figures.items():
        print(f"{name:14} {show(value, ENERGY, 4)}")
    if loss.zero_probability > 1e-6:
        print(f"{'no loss':14} {loss.zero_probability:.4g} of the primaries")
    if output:
        print(f"Wrote {output}.")


def materials(
    text: Annotated[str, typer.Argument(metavar="[TEXT]", help="A part of the name.", show_default=False)] = "",
) -> None:
    """List or search the built-in materials."""
    from phingan.case.catalogue import catalogue
    from phingan.case.materials import nist_name, search_materials

    names = search_materials(text) or [nist_name(text)]
    print(f"{'name':32} {'g/cm3':>10} {'I [eV]':>7}  fractions by mass")
    for name in names:
        described = catalogue()["materials"][name]
        fractions = ", ".join(f"{symbol} {share:.3g}" for symbol, share in described["fractions"].items())
        print(f"{name:32} {described['density']:10.6g} {described['mean_excitation'] * 1e6:7.1f}  {fractions}")
