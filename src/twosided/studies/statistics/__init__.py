"""From trials to means, intervals and choices."""
