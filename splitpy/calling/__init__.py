"""Telling cells from the barcodes that hold only ambient RNA or errors."""
