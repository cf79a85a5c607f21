# Trials run on this machine, on --jobs cores.
name: local
