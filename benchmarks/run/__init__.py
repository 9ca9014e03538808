"""Running it: the jobs, where they execute, and the loop that plays an episode."""
