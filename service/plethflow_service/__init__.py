"""The plethflow server and command line. Its modules are internal: use the command or the routes."""
