"""Collections: many labelled samples drawn from one scenario, and methods scored over them."""
