"""One reader for every table: a file becomes a grid of cells, and a grid named columns."""
