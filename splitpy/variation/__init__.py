"""Shades, placed on targets and tested between groups of cells; and the strain of each cell."""
