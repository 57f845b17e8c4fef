"""The compiled mathematics that the live path and the published methods share."""
