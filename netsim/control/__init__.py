"""Flow control, routing and the prices of power. `controller.py` says how to add a controller."""
