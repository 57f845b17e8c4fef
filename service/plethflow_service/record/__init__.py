"""The record that `serve --data` keeps: writing it, reading it, and going on from it after a restart."""
