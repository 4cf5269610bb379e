"""From a posterior and an objective to choices. `table.py` says which rule makes them."""
