"""An open file, and the changes that can be made to it."""
