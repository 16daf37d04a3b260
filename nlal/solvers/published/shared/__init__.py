"""The augmented Lagrangians and step rules that the methods of several papers share."""
