"""Two test hosts on this machine: network namespaces joined by one link, with no route out."""

import contextlib
import os
import signal
import subprocess
import time
import uuid

ADDRESSES = {"a": "192.0.2.1", "b": "192.0.2.2"}  # reserved for documentation

# It stands in for ssh. Each command gets its own /dev/shm, so MPI cannot take the hosts for one.
_ON = """#!/bin/bash
while [[ $1 == -* ]]; do shift; done
host=$1
shift
exec ip netns exec {prefix}$host unshare --uts --ipc --mount bash -c "
    hostname $host; mount --bind {folder}/hosts /etc/hosts; mount -t tmpfs shm /dev/shm
    if [[ -d local ]]; then mount -t tmpfs local local; fi
    $*"
"""


def _ip(*words):
    return subprocess.check_output(["ip", *words], text=True)


class Hosts:
    """A folder named `local` in the working directory is each host's own."""

    def __init__(self, folder):
        self._prefix, self.on = f"tmpar-{uuid.uuid4().hex[:8]}-", folder / "on"
        self.on.write_text(_ON.format(prefix=self._prefix, folder=folder))
        self.on.chmod(0o755)
        lines = [f"{address} {name}\n" for name, address in ADDRESSES.items()]
        (folder / "hosts").write_text("".join(["127.0.0.1 localhost\n", *lines]))

    def ip(self, host, *words):
        return _ip("-n", self._prefix + host, *words)

    def processes(self, host):
        return [int(each) for each in _ip("netns", "pids", self._prefix + host).split()]

    def link(self, state):
        self.ip("b", "link", "set", "eth0", state)

    def _remove(self, host):
        for process in self.processes(host):  # all were started here
            with contextlib.suppress(ProcessLookupError):
                os.kill(process, signal.SIGKILL)
        _ip("netns", "delete", self._prefix + host)

    @contextlib.contextmanager
    def running(self):
        with contextlib.ExitStack() as stack:
            for host in ADDRESSES:
                _ip("netns", "add", self._prefix + host)
                stack.callback(self._remove, host)
            self.ip("a", "link", "add", "eth0", "type", "veth", "peer", "name", "eth0", "netns", self._prefix + "b")
            for host, address in ADDRESSES.items():
                self.ip(host, "address", "add", f"{address}/24", "dev", "eth0")
                for device in ("lo", "eth0"):
                    self.ip(host, "link", "set", device, "up")
            time.sleep(2)  # or UCX skips the links
            yield self
