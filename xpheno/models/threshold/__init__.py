"""Models that sum one daily rate until it reaches a threshold."""
