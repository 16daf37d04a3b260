"""How tables and figures look, and where their files go."""
