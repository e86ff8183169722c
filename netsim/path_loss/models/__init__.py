from netsim.propagation.keys import KEYS_OF

MODEL_KEYS = KEYS_OF["path_loss"]
