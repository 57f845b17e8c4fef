"""Connections below the routes: uvicorn's protocols, with limits on silent and on flooding peers."""
