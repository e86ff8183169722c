"""Moved."""

from netsim.plug_ins.users_code import OBJECT as OBJECT  # FORWARD
from netsim.plug_ins.users_code import describe_failure as describe_failure  # FORWARD
from netsim.plug_ins.users_code import name_of as name_of  # FORWARD
from netsim.plug_ins.users_code import spec_of as spec_of  # FORWARD
from netsim.plug_ins.users_code import warn_of_text as warn_of_text  # FORWARD
from netsim.plug_ins.users_code import with_options as with_options  # FORWARD
