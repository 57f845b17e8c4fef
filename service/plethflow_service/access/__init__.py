"""Who may call: tokens, the checks of host and origin, and the credentials in the server's own URLs."""
