"""Find the best pair in a large grid from few noisy trials."""
