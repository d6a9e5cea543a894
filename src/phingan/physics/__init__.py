"""The equations of a step, as pure functions and flat arrays, in MeV, mm and ns. They follow Geant4 11.4."""
