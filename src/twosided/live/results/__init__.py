"""What an experiment has found, as tables, advice and a page."""
