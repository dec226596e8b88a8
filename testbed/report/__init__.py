"""Figures and self-contained pages. Importing this package does not import matplotlib; its modules do."""
