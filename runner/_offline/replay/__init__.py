"""`tg replay`: a run played again from its folder, to verify it or to watch it."""
