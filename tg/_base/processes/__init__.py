"""The processes of a run: starting them, the pipes between them, and noticing one that freezes."""
