"""Elastic and inelastic collisions with nuclei, from tables of Geant4's cross-sections and final states."""
