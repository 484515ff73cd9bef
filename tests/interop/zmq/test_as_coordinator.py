"""A foreign coordinator over our brokers and clients."""

from cluster import ClusterTest
from peers import DOCUMENT, IN_USE, ForeignCoordinator


class AsCoordinator(ClusterTest):
    def check_dialect(self, dialect):
        self.plan(3)
        for broker in self.brokers:
            self.start("zmq_broker", broker.id)
        coordinator = self.play(
            ForeignCoordinator(self.peers, self.coordinator_port, dialect, self.brokers)
        )
        coordinator.refused["message/nobody"] = "tópico prohibido"

        [ana] = self.start_clients("ana")
        ana.type("/to bob for you")
        ana.type("for all")
        ana.expect("ana: for all\n")
        [bob] = self.start_clients("bob")
        bob.expect("ana -> bob: for you\n")
        bob.expect("ana: for all\n")
        bob.type("/to ana got it")
        ana.expect("bob -> ana: got it\n")

        ana.type("/to nobody lost")
        ana.expect("the coordinator refused message/nobody: tópico prohibido")
        ana.stop(status=1)
        for request in coordinator.requests:
            self.assertEqual(set(request), {"idPeticion", "accion", "topico"})
            self.assertIn(request["accion"], [1, 2])

    def test_as_the_document_spells(self):
        self.check_dialect(DOCUMENT)

    def test_as_programs_in_use_spell(self):
        self.check_dialect(IN_USE)
