"""The `kalman` method's breathing: the channels, the networks that weigh them, the smoother, and the rate."""
