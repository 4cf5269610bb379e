"""What the rewards say about every cell of a grid. It knows no horizon and no aim."""
