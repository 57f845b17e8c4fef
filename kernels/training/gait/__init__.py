"""The network that tells a pulse from a gait. It sees simulated patients only."""
