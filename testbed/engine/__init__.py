"""The compiled simulator: a batch of scenarios stepped together, one in each vector lane."""
