"""Shannon rates: problems with a continuum of rates, solved between two tables of rates."""
