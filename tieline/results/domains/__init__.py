"""The flow-based domains that a result keeps."""
