"""What every part of a running server shares: its settings, its metrics and log, and its memory."""
