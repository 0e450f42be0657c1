"""`tg report`: the results of a run, or of a visit, as one web page."""
