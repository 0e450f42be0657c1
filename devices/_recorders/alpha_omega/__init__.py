"""Alpha Omega's recorders."""
