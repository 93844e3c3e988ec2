"""Flags to a workflow call, and nothing else."""
