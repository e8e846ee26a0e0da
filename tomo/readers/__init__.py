"""From a file of data, or a DataFrame, to a checked table in our names and units."""
