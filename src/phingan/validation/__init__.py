"""The evidence: the paper's statistical tests against real Geant4, their report, and the benchmark."""
