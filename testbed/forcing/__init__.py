"""Forcing: its keys, its waveforms, and how it meets a grid."""
