"""Coulomb scattering."""
