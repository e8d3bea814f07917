"""The catalogue of models, their parameters and their kernels."""
