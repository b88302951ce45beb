"""The individual-based model."""
