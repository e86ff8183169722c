"""The best access probabilities for slotted ALOHA, under minimum rates."""
