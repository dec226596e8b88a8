"""Studies: many runs from one file, their table of scores, and the comparison of two such tables."""
