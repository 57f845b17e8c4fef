"""The `ssa` method's own stages. They use no neural network."""
