"""Two fields of scanned spots in a ball of water with a shell of bone and a pocket of air."""

from pathlib import Path

import numpy as np

import phingan

x, y, z = np.mgrid[-69:70:2, -69:70:2, -69:70:2]
radius = np.sqrt(x**2 + y**2 + z**2)
index = np.select([np.hypot(x - 8, y + 35) + abs(z) < 9, radius < 58, radius < 65], [0, 1, 2], 0)
head = phingan.Voxels(index, ["air", "water", "G4_BONE_COMPACT_ICRU"], spacing="2 mm", origin=(-69, -69, -69))

layers = {102: 1e8, 98: 4e7, 94: 3e7, 90: 2e7}
spots = [
    f"{energy},{across},{along},{protons},{gantry}"
    for gantry in (0, 90)
    for energy, protons in layers.items()
    for across in range(-12, 13, 6)
    for along in range(-12, 13, 6)
]
Path("spots.csv").write_text("\n".join(["energy,x,y,particles,gantry", *spots]))
Path("model.csv").write_text("energy,sigma,energy_spread\n70,5,0.7\n130,3.5,0.9\n")

plan = phingan.read_plan("spots.csv", "model.csv")
result = phingan.simulate(plan, head, physics="full", uncertainty="3%", seed=1)
print(result.summary())
phingan.plot(result, output="phantom.png")
phingan.export(result, "dose.mha", overwrite=True)
