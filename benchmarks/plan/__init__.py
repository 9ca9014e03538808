"""What to run: suites, their cases and their agents, read and checked before any episode is played."""
