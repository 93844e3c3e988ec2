"""The Assay model, its parsers and its validation."""
