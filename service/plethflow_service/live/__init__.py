"""The live side: socket, episode, history, subscribers."""
