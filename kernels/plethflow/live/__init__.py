"""The live path: `Separator`, its settings, its state and its step."""
