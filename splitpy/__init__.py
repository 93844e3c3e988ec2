"""Raw sequencing reads of any layout to clean reads and single-cell count matrices."""

__version__ = "0.1.0"
