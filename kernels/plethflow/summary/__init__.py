"""What happened in a stretch of results, as pure functions of them. See docs/summary.md."""
