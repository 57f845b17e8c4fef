"""The `kalman` method's breathing: channels, learned evidence, the smoother, and the verdict on the rate."""
