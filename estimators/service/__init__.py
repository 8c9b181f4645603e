"""The service level of a call centre under an uncertain arrival rate."""
