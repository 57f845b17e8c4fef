"""Simulated patients of many kinds, from their breathing and their circulation to the device that records them."""
