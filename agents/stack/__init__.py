"""`PriorityStack`: the agent, a stack for each kind of load, and what it believes about the loads."""
