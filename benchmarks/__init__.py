"""Side-by-side timings of splitpy and the tools that it stands in for: `python -m benchmarks`."""
