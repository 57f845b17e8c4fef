"""The `ssa` method's pulse: the projection that makes it, and the rules that find and count its beats."""
