"""Records on disk: their formats, the folder of an experiment, and archives."""
