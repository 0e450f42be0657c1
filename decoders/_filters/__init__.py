"""The mathematics of each decoder: fitting, stepping and saving."""
