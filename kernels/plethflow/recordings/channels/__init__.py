"""Which of a file's channels is the pleth: what its name says, what its numbers say, and the choice."""
