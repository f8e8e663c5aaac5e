"""Starting the service: its roles, their supervision and the embedded server."""
