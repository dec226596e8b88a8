"""A grid made ready to move: units with their device models, loads and ports, all in steady state."""
