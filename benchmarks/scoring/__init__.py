"""How an episode is measured, what it is held against, and how many episodes are summed up."""
