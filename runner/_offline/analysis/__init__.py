"""`tg analyze`: its flags, input, tables and plots. The methods are in decoders/_analysis."""
