"""`tg export`: a run as one NWB, MAT or TDMS file."""
