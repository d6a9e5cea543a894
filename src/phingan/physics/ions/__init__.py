"""Ions from lithium on: their stopping, their straggling and their fragments."""
