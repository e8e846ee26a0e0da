"""Example runs, which `tomo example` lists and writes."""
