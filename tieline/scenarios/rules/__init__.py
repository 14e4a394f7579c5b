"""From a scenario's keys to the rules that agents follow."""
