"""An instance as the user gave it: its metric, route and checks, with generators and published optima."""
