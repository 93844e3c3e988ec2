"""The tag engine: find tags, extract, edit, assign pseudobarcodes and write reads."""
