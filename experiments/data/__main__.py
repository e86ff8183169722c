"""Fill a data folder from the authors' repositories: `python -m experiments.data SOURCES DATA`"""

from argparse import ArgumentParser
from pathlib import Path

from experiments.data.convert import convert_all

parser = ArgumentParser("python -m experiments.data", description="See docs/reference/data.md.")
parser.add_argument("sources", type=Path, help="the folder that holds the clones")
parser.add_argument("data", type=Path, help="the folder to fill")
arguments = parser.parse_args()
if not convert_all(arguments.sources, arguments.data):
    parser.error(f"{arguments.sources} holds none of the clones that docs/reference/data.md lists")
