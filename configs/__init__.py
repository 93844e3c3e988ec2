"""Assay presets and their barcode lists."""
