"""Several nodes serving the same streams through NATS JetStream. Imported only with `--nats`."""
