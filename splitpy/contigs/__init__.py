"""Contigs that tell inputs apart, from a coloured de Bruijn graph that is built one partition at a time."""
