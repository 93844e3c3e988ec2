"""Build, store and look up k-mers."""
