"""The low-delay controller, whose prices are the delays of real queues."""
