"""`tg replay --verify`: compares a replay with what the run recorded."""
