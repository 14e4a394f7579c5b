"""A case's optional tables on how its grid is operated, as arrays."""
