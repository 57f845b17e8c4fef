"""From the device's samples to a clean signal at the working rate."""
