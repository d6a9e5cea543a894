"""The radiative losses of fast muons."""
