from netsim.results.vocabulary import key_label as key_label  # FORWARD
from netsim.results.vocabulary import setting_label as setting_label  # FORWARD
