"""The soft demapper."""
