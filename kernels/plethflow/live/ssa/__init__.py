"""The `ssa` method's own stages. Nothing in them is learnt."""
