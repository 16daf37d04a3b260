"""Xu: LALM, BLALM with its compiled epochs, and the baseline PD-YN."""
