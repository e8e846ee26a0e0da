"""What a run found: its summary, its text and tables, and the page. `plot/` draws the figures."""
