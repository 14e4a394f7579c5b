"""A web page on which learners play the roles of the market."""
