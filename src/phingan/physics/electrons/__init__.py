"""Electrons: their stopping power, scattering and radiation, and where they need not be followed."""
