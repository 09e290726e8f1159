"""What `sparse submit` deploys, with the settings under "streambc" in config.json.

docs/guides/storm.md draws the topology, and streambc/storm/topology.py connects it.
"""

import sys
from pathlib import Path

from streamparse.util import die, get_config

# The jar holds this checkout's code, so take the wiring from it too, not from an installed copy.
sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "src"))

from streambc.errors import StreamBCError
from streambc.storm.topology import for_submit

try:
    Betweenness = for_submit(get_config())
except StreamBCError as error:
    die(f'"streambc" in config.json: {error}')
