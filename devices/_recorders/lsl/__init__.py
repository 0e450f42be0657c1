"""Lab Streaming Layer: inputs, markers, a neural source, and links between computers."""
