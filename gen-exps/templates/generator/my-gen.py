#!/usr/bin/env python3
"""A task-set generator: adds tasks until the next would take the utilization past u.

    gen_exps ./my-gen.py scheduler=GSN-EDF,PSN-EDF cpus=2 u=1..2:0.25 duration=1 -n 3

gen_exps runs this once for each experiment, in that experiment's directory, and does the rest.
"""
import json
import random
import sys

# For example {"params": {"scheduler": "GSN-EDF", "cpus": 2, "u": 1.5}, "trial": 0, "seed": 123}.
request = json.load(sys.stdin)
params = request["params"]
cpus = params["cpus"]
limit = params.get("u", cpus / 2)

# The seed is the same for every scheduler. Draw from it alone, and they all get the same tasks.
rng = random.Random(request["seed"])

tasks = []
total = 0
while True:
    period = rng.randint(10, 100)
    utilization = rng.uniform(0.05, 0.3)
    if total + utilization > limit:
        break
    tasks.append((round(utilization * period, 3), period))
    total += utilization
if not tasks:
    # A failure shows what is written to standard error.
    sys.exit(f"u={limit} leaves no room for a task; raise it")

# The schedule goes to standard output: rtspin's arguments, one task a line, in ms. A line may
# also name another program, or set a proc entry, as in `plugins/MY-EDF/slack{2}`.
is_partitioned = params.get("scheduler", "").startswith(("PSN-", "P-"))
loads = [0] * cpus
for cost, period in sorted(tasks, key=lambda task: task[0] / task[1], reverse=True):
    cpu = loads.index(min(loads))
    loads[cpu] += cost / period
    print(f"-p {cpu} {cost} {period}" if is_partitioned else f"{cost} {period}")

# Files that are written here stay beside the schedule. This one is special: its values are saved
# with the parameters, but never become axes.
with open("outcomes.json", "w") as file:
    json.dump({"u_reached": round(total, 4)}, file)
