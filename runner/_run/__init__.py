"""`tg run`: the supervisor, the control loop, and runs in virtual time."""
