"""The one place where MNE objects become checked arrays."""
