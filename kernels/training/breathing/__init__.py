"""The breathing network: its examples, its form in PyTorch, and its fitting."""
