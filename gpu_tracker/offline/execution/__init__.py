"""Jobs carried out into files, one or many."""
