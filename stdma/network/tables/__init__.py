"""The one parser of tables: cells from a file, a DataFrame or a graph become typed columns."""
