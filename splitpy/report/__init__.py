"""The figures of a run to one HTML page, and to JSON for MultiQC."""
