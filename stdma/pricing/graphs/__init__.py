"""Networks in which all interference is conflict: heaviest independent sets of a sparse graph."""
