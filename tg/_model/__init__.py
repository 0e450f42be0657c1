"""What a task and a rig may say, and how a file becomes one."""
