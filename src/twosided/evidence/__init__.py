"""The comparisons behind what the docs say of our own policies and answers."""
