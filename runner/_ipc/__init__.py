"""What the processes of a run tell each other, by pipe and by shared memory."""
