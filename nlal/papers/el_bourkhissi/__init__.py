"""El Bourkhissi and Necoara: the published Table 1, its stopping rule, and the comparison."""
