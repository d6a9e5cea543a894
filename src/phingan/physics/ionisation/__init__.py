"""Ionisation: the continuous loss and δ-rays."""
