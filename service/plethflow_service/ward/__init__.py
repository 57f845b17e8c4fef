"""Beds, and the notices that say which of them need a look."""
