"""What every stage builds on: kernels, 2-bit DNA, hash tables, the worker pool, outputs and errors."""
