"""The Qt task editor. Nothing here is public."""
