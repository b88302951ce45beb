"""What can be said without running the dynamics."""
