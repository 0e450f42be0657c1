"""The version of the rules by which a run is played.

A correction that changes what a task does raises `RULES`. run.json records it, and a replay goes
by the recorded one, so that an older run folder still verifies. docs/architecture.md lists what
each version changed.
"""

FIRST_RULES = 1  # Of a run.json that names none.
RULES = 2
