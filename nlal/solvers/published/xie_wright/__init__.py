"""The three methods of Xie and Wright, and the outer step, Phase I and Newton-CG that they share."""
