"""Numerical tools for compiled code, with no physics in them."""
