"""Readers for PSS/E files: RAW for the network and DYR for the dynamic models."""
