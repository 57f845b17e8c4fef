"""Saved states, of this release and of every earlier one."""
