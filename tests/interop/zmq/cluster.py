"""A chat cluster on free loopback ports, in which a test starts the programs it does not play."""

import collections
import json
import os
import pathlib
import socket
import subprocess
import tempfile
import time
import unittest

import zmq

from peers import HOST, PATIENCE, Peers

BIN = pathlib.Path(os.environ.get("RECADO_BIN", pathlib.Path(__file__).parents[3] / "bin"))

Broker = collections.namedtuple("Broker", "id publish_port subscribe_port control_port")


def wait_until(condition, describe):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            raise AssertionError(describe())
        time.sleep(0.002)


class Program:
    """One of ours. Both its streams go to one file, so that it never blocks."""

    def __init__(self, name, arguments, log):
        self.name = name
        self.log = log
        with log.open("wb") as output:
            self.process = subprocess.Popen(
                [BIN / name, *arguments], stdin=subprocess.PIPE, stdout=output, stderr=output
            )

    def output(self):
        return self.log.read_text(encoding="utf-8", errors="replace")

    def expect(self, text):
        wait_until(
            lambda: text in self.output(),
            lambda: f"{self.name} did not print {text!r}, but:\n{self.output()[-2000:]}",
        )

    def type(self, line):
        self.process.stdin.write(line.encode() + b"\n")
        self.process.stdin.flush()

    def stop(self, status=0):
        if self.process.returncode is not None:
            return
        self.process.stdin.close()
        if self.name != "zmq_client":
            self.process.terminate()
        try:
            self.process.wait(PATIENCE)
        finally:
            self.process.kill()
        if self.process.returncode != status:
            raise AssertionError(
                f"{self.name} ended with {self.process.returncode}:\n{self.output()[-2000:]}"
            )


class ClusterTest(unittest.TestCase):
    def setUp(self):
        directory = tempfile.TemporaryDirectory()
        self.addCleanup(directory.cleanup)
        self.directory = pathlib.Path(directory.name)
        context = zmq.Context()
        self.addCleanup(context.destroy, linger=0)
        self.peers = Peers(context)
        self.started = 0

    def reserve_port(self):
        """The kernel gives a bound port to nobody else; a listener that names it may share it."""
        holder = socket.socket()
        self.addCleanup(holder.close)
        holder.bind((HOST, 0))
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        return holder.getsockname()[1]

    def plan(self, broker_count):
        self.coordinator_port = self.reserve_port()
        self.clock_port = self.reserve_port()
        self.brokers = [
            Broker(str(i + 1), self.reserve_port(), self.reserve_port(), self.reserve_port())
            for i in range(broker_count)
        ]
        self.config = self.directory / "cluster.json"
        self.config.write_text(json.dumps({
            "coordinator": {"host": HOST, "port": self.coordinator_port},
            "clock": {"host": HOST, "port": self.clock_port},
            "admin": {"host": HOST, "port": self.reserve_port()},
            "brokers": [{"host": HOST, **broker._asdict()} for broker in self.brokers],
        }))

    def start(self, name, *arguments):
        self.started += 1
        log = self.directory / f"{name}-{self.started}.log"
        program = Program(name, ["--config", self.config, *arguments], log)
        self.addCleanup(program.stop)
        return program

    def start_daemon(self, name, *arguments):
        daemon = self.start(name, *arguments)
        daemon.expect("listening for")
        return daemon

    def start_coordinator(self):
        coordinator = self.start("zmq_coordinator")
        for broker in self.brokers:
            coordinator.expect(f"broker {broker.id} is up")
        return coordinator

    def start_clients(self, *users):
        clients = [self.start("zmq_client", "--heartbeat", "100", user) for user in users]
        for user, client in zip(users, clients):
            client.expect(f"* joined as {user}\n")
        return clients

    def play(self, server):
        server.start()
        self.addCleanup(server.stop)
        return server

    def locate(self, action, topic):
        """The port that the coordinator gives for publishing (1) or subscribing (2)."""
        results = self.peers.results(self.coordinator_port, action, topic)
        return {entry["topico"]: entry["puerto"] for entry in results["datosBroker"]}[topic]

    def publish(self, topic, body):
        self.peers.publish(self.locate(1, topic), topic, body)

    def await_queue(self, broker, topic, texts):
        def queued():
            messages = self.peers.results(broker.control_port, 5, topic)["mensajes"]
            return sorted(message["mensaje"] for message in messages)

        wait_until(lambda: queued() == sorted(texts), lambda: f"{topic} holds {queued()}")
