"""Tables to cells. `reading` turns files into typed columns, and `cells` those into cells."""
