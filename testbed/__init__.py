"""Makes recordings and runs experiments."""
