"""Tables to cells. `reading` turns files into typed columns, and `cells` those into cells."""

from twosided.moved import keep_old_paths

keep_old_paths()
