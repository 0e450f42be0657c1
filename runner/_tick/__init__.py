"""One tick of a run: reading devices, stepping the engine and driving outputs."""
