"""What the user wants of a grid, and each option's posterior chance of being what is wanted."""
