"""The DP3 family of Meier et al. (2025): leaves that age, are stressed, and then senesce."""
