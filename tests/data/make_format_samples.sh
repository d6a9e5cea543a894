# The command that made the sample of result format 1. Keep each sample as it is: later releases must open it.
phingan simulate --beam-file beam.csv --position 0,0,0.01 --layer Al:0.02 --layer Si:0.01 --sampler mc --seed 1 --steps \
  --depth-bins 5 --let --score-layer 1 --score-border 1 --grid 2,-9,9/1,-9,9/2,0,0.03 --delta-rays -o result_v1.h5
# weights_v1.safetensors records its own command.
# partial_v1.h5.gz is this run of phingan 0.1.0, whose writer had no journal, interrupted after 256 primaries:
#   phingan simulate --energy 10 --layer Al:0.02 --sampler mc --seed 1 -n 600 --depth-bins 5 --score-layer 1 -o partial_v1.h5
# So do weights_v2.safetensors, whose steps were Geant4's with their distance from the mean cut by a quarter, and
# shared_v2.safetensors.
