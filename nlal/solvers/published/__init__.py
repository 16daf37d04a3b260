"""The methods of the five papers, one folder for each, with the baselines that each paper describes."""
