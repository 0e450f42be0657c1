"""The replay's window and videos."""
