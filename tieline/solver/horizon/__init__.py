"""Linear programmes over a horizon of periods: one statement, and two ways to solve it."""
