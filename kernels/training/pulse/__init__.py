"""The two pulse networks: their examples, their form in PyTorch, and their fitting."""
