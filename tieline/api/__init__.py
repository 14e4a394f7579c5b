"""The functions behind `tieline.run`, `tieline.study` and the other public names."""
