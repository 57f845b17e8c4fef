"""Admitting heavy REST requests, and handing them to the workers."""
