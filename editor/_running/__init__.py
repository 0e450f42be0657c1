"""Try It, Rehearse and Run."""
