"""Turns the public data sets, as they are downloaded, into training recordings. docs/datasets.md describes both."""

from training.datasets.conversion import Summary, convert

__all__ = ["Summary", "convert"]
