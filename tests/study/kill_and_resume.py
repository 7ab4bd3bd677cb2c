"""Kill a run at 20 random moments, resuming it each time. Forking a warm process spares 20 start-ups."""

import json
import os
import random
import signal
import sys
import time

import sysim

scenario = json.loads(sys.argv[1])
sysim.run(scenario | {"slots": 50, "warmup_slots": 0}, "warm")
started = time.monotonic()
sysim.run(scenario, "whole")
span_s, moments, reached = (time.monotonic() - started) / 15, random.Random(0), []
scenario["log"]["checkpoint_s"] = span_s / 10
for _ in range(20):
    child = os.fork()
    if child == 0:
        sysim.run(scenario, "killed", resume=True)
        os._exit(0)
    time.sleep(moments.uniform(0, span_s))
    os.kill(child, signal.SIGKILL)
    ending = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    reached.append([ending, len(os.listdir("killed/slots")) if os.path.isdir("killed/slots") else 0])
sysim.run(scenario, "killed", resume=True)
print(json.dumps(reached))
