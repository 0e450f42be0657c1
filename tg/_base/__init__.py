"""What every part of TG may use: problems, limits, plain values, and the registry of kinds."""
