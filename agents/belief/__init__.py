"""`BeliefStack`. `agent` runs it, `filter` is its particle filter, and `dispatch` chooses the signals."""
