"""Cuts grids into season blocks, runs the kernels, summarises maps and stores them."""
