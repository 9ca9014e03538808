"""`PriorityStack`. `agent` runs `switch_stack` for on/off units, and `charge_stack` or `waking_stack` for the rest."""
