"""fosl beside other simulators, on one core each. Run with `python -m benchmarks.peers`."""
