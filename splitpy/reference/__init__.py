"""From a genome and its annotation to target sequences."""
