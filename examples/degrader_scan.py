"""How much graphite brings 230 MeV protons to each energy, and what it costs in energy spread and divergence.

The command line does the same:
phingan scan examples/degrader.toml --vary layer2.thickness --from 4g/cm2 --to 36g/cm2 --points 9 -o degrader_scan.csv
"""

from pathlib import Path

import phingan

case = phingan.read_case(Path(__file__).with_name("degrader.toml"), n=2000)
scan = phingan.scan(case, "layer2.thickness", [f"{mass} g/cm2" for mass in range(4, 37, 4)])

print(scan.summary())
scan.save("degrader_scan.csv", overwrite=True)
scan.plot(["exit_energy", "exit_energy_sigma", "exit_divergence_68_x"], output="degrader_scan.png")
