"""What to run: suites, their cases and their entrants, read and checked before any episode is played."""
