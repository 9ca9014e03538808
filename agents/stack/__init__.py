"""`PriorityStack`. `agent` runs it, with `switch_stack` for on/off units and `charge_stack` for all other loads."""
