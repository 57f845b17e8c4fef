"""The `motion` option: finding the pulse under a gait, and taking the gait out."""
