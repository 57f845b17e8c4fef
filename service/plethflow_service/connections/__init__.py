"""Connections below the routes: the protocols that uvicorn is given, with limits on silent and on flooding peers."""
