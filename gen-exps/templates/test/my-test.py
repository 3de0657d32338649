#!/usr/bin/env python3
"""A schedulability test of your own. This one is the density bound for global EDF.

exps starts it once for each worker. It reads a task set as a line of JSON, and answers with one line.
Times are whole nanoseconds, with overheads already charged. Print anything else to standard error.

  question: scheduler, cpus, domains (the CPUs of each), preemptive, params, trial, and tasks, each with
            cost, period, deadline, domain, priority (1 is highest), protocol and requests
  answer:   schedulable; if you like, responses (a bound for each task), and other numbers, which
            become fields
"""
import json
import sys
from fractions import Fraction


def proves(tasks, cpus):
    densities = [Fraction(task["cost"], min(task["deadline"], task["period"])) for task in tasks]
    return sum(densities) <= cpus - (cpus - 1) * max(densities, default=0)


for line in sys.stdin:
    question = json.loads(line)
    tasks = question["tasks"]
    is_edf = "EDF" in question["scheduler"] and question["preemptive"]
    if not is_edf or any(task["requests"] for task in tasks):
        sys.exit("this test covers only preemptive EDF without locks")
    verdicts = [
        proves([task for task in tasks if task["domain"] == domain], cpus)
        for domain, cpus in enumerate(question["domains"])
    ]
    print(json.dumps({"schedulable": all(verdicts)}), flush=True)
