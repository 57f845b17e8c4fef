"""What stands between a real source of samples and a `Device`. It is internal: use `plethflow bridge` and `send`."""
