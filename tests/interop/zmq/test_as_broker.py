"""Foreign brokers under our coordinator, beside our broker, and with our clients."""

import json

import zmq

from cluster import ClusterTest, wait_until
from peers import DOCUMENT, IN_USE, ForeignBroker, message, receive


class AsBroker(ClusterTest):
    def play_brokers(self, topics=((), ())):
        self.plan(2)
        return [
            self.play(ForeignBroker(self.peers, place, dialect, held))
            for place, dialect, held in zip(self.brokers, [DOCUMENT, IN_USE], topics)
        ]

    def test_the_coordinator_reads_either_list_and_asks_in_one_spelling(self):
        played = self.play_brokers([["a", "b", "c"], ["d"]])
        self.start_coordinator()
        first, second = (broker.publish_port for broker in self.brokers)
        ports = [self.locate(1, topic) for topic in "dcbaef"]
        self.assertEqual(ports, [second, first, first, first, second, second])
        self.assertEqual([broker.topics for broker in played], [list("abc"), list("def")])
        for request in played[0].requests + played[1].requests:
            self.assertLessEqual(set(request), {"idPeticion", "accion", "topico"})
            self.assertIsInstance(request["idPeticion"], int)
            self.assertIn(request["accion"], [3, 4])

    def test_a_topic_that_no_broker_confirms_is_not_given_out(self):
        for broker in self.play_brokers():
            broker.refused["t"] = "sin espacio"
        self.start_coordinator()
        answer = self.peers.ask(self.coordinator_port, {"accion": 1, "topico": "t"})
        self.assertIs(answer["exito"], False)
        self.assertNotIn("resultados", answer)
        self.locate(1, "another")

    def test_our_clients_chat_through_them(self):
        played = self.play_brokers()
        self.start_coordinator()
        ana, bob = self.start_clients("ana", "bob")
        ana.type("/to bob in private")
        bob.expect("ana -> bob: in private\n")
        bob.type("to all")
        ana.expect("bob: to all\n")
        for client in ana, bob:
            client.type("/group team")
            client.expect("* joined group team\n")
        ana.type("/g team in a group")
        bob.expect("ana @team: in a group\n")
        for topic, body in played[0].publications + played[1].publications:
            members = {name for name, value in json.loads(body).items() if value}
            self.assertEqual(members - {"mensaje"}, {"emisor", "fecha"})
            self.assertEqual("mensaje" in members, topic != b"heartbeat")

    def test_our_client_drops_what_they_let_through(self):
        self.play_brokers()
        self.start_coordinator()
        [ana] = self.start_clients("ana")
        good, undated = (json.dumps(message("py", "bad", date)).encode() for date in [None, "now"])
        last = json.dumps(message("py", "last")).encode()
        with self.peers.connect(zmq.XPUB, self.locate(1, "message/ana")) as publisher:
            while publisher.recv() != b"\1message/ana":
                continue
            for rest in [], [good, good], [b"{"], [b"[]"], [b"\xff"], [undated], [last]:
                publisher.send_multipart([b"message/ana", *rest])
            ana.expect("py -> ana: last\n")
        ana.expect("dropped a message on message/ana")
        self.assertNotIn("py -> ana: bad", ana.output())

    def test_our_broker_hears_heartbeats_and_sends_its_backlog_through_one(self):
        self.plan(2)
        ours, theirs = self.brokers
        self.play(ForeignBroker(self.peers, theirs, IN_USE, ["heartbeat", "message/py"]))
        broker = self.start_daemon("zmq_broker", "--online-time", "1", ours.id)
        self.peers.results(ours.control_port, 3, "message/all")
        self.start_coordinator()
        broker.expect("following the heartbeats")
        earlier = message("zoe", "earlier")
        self.publish("message/all", earlier)
        self.await_queue(ours, "message/all", ["earlier"])

        # A bare proxy does not say when a subscription holds, so py comes online until it does.
        with self.peers.subscribe(theirs.subscribe_port, "message/py") as inbox:
            def is_served():
                self.publish("heartbeat", {"emisor": "py", "fecha": "2999-01-01T00:00:00.000Z"})
                return inbox.poll(20)

            wait_until(is_served, broker.output)
            self.assertEqual(receive(inbox), ("message/py", {**earlier, "topico": "message/all"}))
