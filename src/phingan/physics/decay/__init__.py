"""Decay in flight."""
