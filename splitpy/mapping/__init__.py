"""Pseudoalignment and equivalence classes."""
