"""The built-in agents' decisions: what a policy sees of each, and how its answer is read."""
