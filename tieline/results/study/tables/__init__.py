"""The tables that compare a study's designs."""
