"""Times long commands that take short turns, so that a slow spell of the machine falls on all."""

import subprocess
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

TURN = 2.0  # seconds for which one command has the machine to itself


class Command(NamedTuple):
    words: list[str | Path]
    folder: Path
    environment: dict[str, str]
    log: Path  # gets all that it prints


class Timed(NamedTuple):
    seconds: float
    status: int


def in_turns(commands: list[Command]) -> list[Timed]:
    processes: dict[int, subprocess.Popen] = {}
    paused: dict[int, set[psutil.Process]] = {place: set() for place in range(len(commands))}
    seconds = [0.0] * len(commands)
    try:
        while paused:
            for place in list(paused):
                start = time.perf_counter()
                if place not in processes:
                    processes[place] = _started(commands[place])
                _resume(paused.pop(place))
                try:
                    processes[place].wait(TURN)
                except subprocess.TimeoutExpired:
                    paused[place] = _pause(psutil.Process(processes[place].pid))
                seconds[place] += time.perf_counter() - start
    finally:
        for family in paused.values():  # a stopped process could not take a Ctrl-C
            _resume(family)
    return [Timed(seconds[place], process.returncode) for place, process in processes.items()]


def _started(command: Command) -> subprocess.Popen:
    with command.log.open("w") as log:
        return subprocess.Popen(
            command.words, cwd=command.folder, env=command.environment, stdout=log, stderr=log
        )


def _pause(parent: psutil.Process) -> set[psutil.Process]:
    """Also its descendants, which may start others meanwhile."""
    paused = set[psutil.Process]()
    while running := {parent, *parent.children(recursive=True)} - paused:
        for process in running:
            with suppress(psutil.NoSuchProcess):
                process.suspend()
        paused |= running
    return paused


def _resume(family: set[psutil.Process]) -> None:
    for process in family:
        with suppress(psutil.NoSuchProcess):
            process.resume()
