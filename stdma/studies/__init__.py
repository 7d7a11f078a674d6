"""Studies: a grid of runs, the file of their results, and means over seeds."""

from stdma.studies.results_csv import read_rows
from stdma.studies.rows import Row
from stdma.studies.summary import Summary, summarise

__all__ = ["Row", "Summary", "read_rows", "summarise"]
