"""The daily and seasonal equations, on plain (day, cell) arrays."""
