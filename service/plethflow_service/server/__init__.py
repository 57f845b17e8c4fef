"""The server as a whole: one node's parts, the routes over them, and running it."""
