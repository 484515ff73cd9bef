"""A foreign client of our coordinator, broker and clock."""

import datetime
import itertools
import json
import socket
import time

import zmq

from cluster import ClusterTest, wait_until
from peers import HOST, PATIENCE, message, now, receive, stamp


class AsClient(ClusterTest):
    def start_cluster(self):
        self.plan(1)
        [self.broker] = self.brokers
        self.broker_program = self.start_daemon("zmq_broker", self.broker.id)
        self.start_coordinator()

    def test_every_spelling_is_understood_and_echoed(self):
        self.start_cluster()
        topic = "message/ñu"
        results = {
            1: {"datosBroker": [{"topico": topic, "ip": HOST, "puerto": self.broker.publish_port}]},
            3: {},
            5: {"mensajes": []},
            6: {},
        }
        spellings = itertools.product(
            [("idPeticion", False), ("idPetición", False), ("idPetición", True)],
            [2**63 + 1, "7", "a-b"],
            [int, str],
            range(1, 7),
        )
        for (key, is_escaped), request_id, number, action in spellings:
            echo = {key: request_id, "accion": number(action)}
            port = self.coordinator_port if action <= 2 else self.broker.control_port
            with self.subTest(echo=echo, is_escaped=is_escaped):
                answer = self.peers.ask(port, {**echo, "topico": topic, "x": [1]}, is_escaped)
                got = answer.pop("resultados")
                self.assertEqual(answer, {**echo, "exito": True})
                if action == 2:
                    self.assertEqual(
                        {entry["topico"]: entry["puerto"] for entry in got["datosBroker"]},
                        dict.fromkeys(
                            ["message/all", "heartbeat", topic], self.broker.subscribe_port
                        ),
                    )
                elif action == 4:
                    self.assertIn(topic, got["listaTemas"])
                    self.assertEqual(got["listaTemas"], got["listaTopicos"])
                else:
                    self.assertEqual(got, results[action])

    def test_a_failure_has_an_error_and_no_results(self):
        self.start_cluster()
        for action, code in [("5", 1), (6, 1), ("9", 2)]:
            echo = {"idPetición": "x", "accion": action}
            answer = self.peers.ask(self.broker.control_port, {**echo, "topico": "unknown"})
            error = answer.pop("error")
            self.assertEqual(answer, {**echo, "exito": False})
            self.assertEqual(error["codigo"], code)
            self.assertIsInstance(error["mensaje"], str)

    def test_a_new_socket_for_every_message_loses_none(self):
        self.start_cluster()
        port = self.locate(1, "message/ana")
        texts = [str(i) for i in range(50)]
        for text in texts:
            self.peers.publish(port, "message/ana", message("py", text))
        self.await_queue(self.broker, "message/ana", texts)

    def test_a_new_pub_socket_is_heard_with_nobody_subscribed(self):
        # PUB cannot tell when it may send, so such programs pause. This one tries ever longer.
        self.start_cluster()
        port = self.locate(1, "message/ana")
        pauses = (0.005 * 2**attempt for attempt in itertools.count())

        def is_heard():
            with self.peers.connect(zmq.PUB, port) as publisher:
                time.sleep(next(pauses))
                publisher.send_multipart([b"message/ana", json.dumps(message("py", "x")).encode()])
            return self.peers.results(self.broker.control_port, 5, "message/ana")["mensajes"]

        wait_until(is_heard, lambda: "nothing was queued")

    def test_chats_with_our_client(self):
        self.start_cluster()
        [ana] = self.start_clients("ana")
        self.broker_program.expect("following the heartbeats")
        ana.type("/to py olá")
        ana.type("before you came")
        self.await_queue(self.broker, "message/all", ["before you came"])
        with self.peers.subscribe(self.locate(2, "message/py"), "message/py") as inbox:
            topic, body = receive(inbox)
            self.assertEqual((topic, body), ("message/py", message("ana", "olá", body["fecha"])))
            self.assertRegex(body["fecha"], r"^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$")
            self.publish("heartbeat", message("py", ""))
            _, body = receive(inbox)
            self.assertEqual((body["topico"], body["mensaje"]), ("message/all", "before you came"))

        west = datetime.timezone(datetime.timedelta(hours=-3))
        dates = [now(west).isoformat(), now().strftime("%FT%T"), now().strftime("%FT%TZ")]
        for date in dates:
            self.publish("message/ana", message(7, f"😀 {date}", date))
            ana.expect(f"7 -> ana: 😀 {date}\n")
        self.await_queue(self.broker, "message/ana", [f"😀 {date}" for date in dates])
        ana.type("/users")
        ana.expect("* online: ana py\n")

    def test_each_read_of_the_clock_is_one_object(self):
        self.plan(1)
        self.start_daemon("zmq_clock")
        with socket.create_connection((HOST, self.clock_port), PATIENCE) as clock:
            for ending in ["", "\n", "\r\n", ""]:
                t1 = stamp()
                clock.sendall((json.dumps({"t1": t1}, indent=2) + ending).encode())
                answer = json.loads(clock.recv(1024))
                self.assertEqual(answer["t1"], t1)
                times = [t1, answer["t2"], answer["t3"], stamp()]
                self.assertEqual(times, sorted(times))
