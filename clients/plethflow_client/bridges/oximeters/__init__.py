"""Oximeters on a serial port or on Bluetooth: their frames, their links, and the episodes made of them."""
