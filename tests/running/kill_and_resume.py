"""Kill a run at 20 random moments, resuming it each time. Forking a warm process spares 20 start-ups.

Each kill comes a random time after a random slot, so that the kills spread over the run on a machine of any speed.
"""

import json
import os
import random
import signal
import sys
import time

import sysim

STRETCH = 500
scenario, moments, reached, cue = json.loads(sys.argv[1]), random.Random(0), [], None


def fair(state):
    if cue is not None and state.slot >= cue:
        os.write(cue_out, b".")
        if state.slot >= cue + STRETCH:
            time.sleep(200)  # the run must not end before its last kill
    return 1 / state.average_rates


sysim.run(scenario, "whole", weights=fair)
scenario["log"]["checkpoint_s"] = 0.001
for kill in range(20):
    cue, (cue_in, cue_out) = kill * STRETCH + moments.randrange(STRETCH), os.pipe()
    child = os.fork()
    if child == 0:
        sysim.run(scenario, "killed", weights=fair, resume=True)
        os._exit(0)
    os.close(cue_out)
    if kill % 4:  # every fourth kill falls in the start-up
        os.read(cue_in, 1)
    time.sleep(moments.uniform(0, 0.03))
    os.kill(child, signal.SIGKILL)
    ending = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    reached.append([ending, len(os.listdir("killed/slots")) if os.path.isdir("killed/slots") else 0])
cue = None
sysim.run(scenario, "killed", weights=fair, resume=True)
print(json.dumps(reached))
