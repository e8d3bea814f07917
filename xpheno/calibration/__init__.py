"""From observations to site-years, fitted parameters and scores."""
