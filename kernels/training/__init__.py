"""Trains the weights that plethflow ships. It is not in the wheel; docs/model-card.md describes it."""
