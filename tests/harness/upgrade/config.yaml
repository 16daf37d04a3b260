problems: [{family: python, source: trial.py:bowl}]
solvers: [trial.py:newton, trial.py:stays]
