"""El Bourkhissi and Necoara: Linearized AL, its baseline SCP, and the subproblem that both solve."""
