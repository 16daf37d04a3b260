"""Readers that turn files into plain data: .nl, MPS, LP, QPLIB, SDPA, graphs, arrays and labelled samples."""
