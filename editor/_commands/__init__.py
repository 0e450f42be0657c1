"""`tg edit`, `tg draw` and `tg calibrate`."""
