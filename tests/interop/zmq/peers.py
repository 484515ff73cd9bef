"""Another implementation of the chat system's parts. It shares nothing with ours but the wire."""

import dataclasses
import datetime
import json
import threading

import zmq

HOST = "127.0.0.1"
PATIENCE = 20  # seconds that anything which must happen may take


def address(port):
    return f"tcp://{HOST}:{port}"


def now(zone=datetime.timezone.utc):
    return datetime.datetime.now(zone)


def stamp():
    return now().isoformat(timespec="milliseconds").replace("+00:00", "Z")


def message(sender, text, date=None):
    return {"emisor": sender, "mensaje": text, "fecha": date or stamp()}


def receive(subscriber):
    topic, body = subscriber.recv_multipart()
    return topic.decode(), json.loads(body)


class Peers:
    """The client's side of interfaces B and C."""

    def __init__(self, context):
        self.context = context
        context.linger = context.rcvtimeo = context.sndtimeo = PATIENCE * 1000
        context.reconnect_ivl = 10

    def connect(self, kind, port):
        socket = self.context.socket(kind)
        socket.connect(address(port))
        return socket

    def ask(self, port, request, ensure_ascii=False):
        with self.connect(zmq.REQ, port) as socket:
            socket.linger = 0
            socket.send_string(json.dumps(request, ensure_ascii=ensure_ascii))
            [answer] = socket.recv_multipart()
        return json.loads(answer)

    def results(self, port, action, topic):
        answer = self.ask(port, {"idPeticion": 1, "accion": action, "topico": topic})
        assert answer["exito"] is True, answer
        return answer["resultados"]

    def publish(self, port, topic, body):
        """On a socket of its own, which is closed at once."""
        with self.connect(zmq.XPUB, port) as socket:
            socket.recv()
            socket.send_multipart([topic.encode(), json.dumps(body).encode()])

    def subscribe(self, port, topic):
        socket = self.connect(zmq.SUB, port)
        socket.linger = 0
        socket.subscribe(topic)
        return socket


@dataclasses.dataclass(frozen=True)
class Dialect:
    """How a program spells its answers."""

    id_key: str
    list_key: str
    reason_key: str
    number: type
    has_empty_error: bool

    def answer(self, request, **outcome):
        return {
            self.id_key: self.number(request["idPeticion"]),
            "accion": self.number(request["accion"]),
            "exito": "resultados" in outcome,
            **({"error": {}} if self.has_empty_error else {}),
            **outcome,
        }

    def failure(self, request, code, reason):
        return self.answer(request, error={"codigo": self.number(code), self.reason_key: reason})


DOCUMENT = Dialect("idPetición", "listaTemas", "mensaje", str, has_empty_error=False)
IN_USE = Dialect("idPeticion", "listaTopicos", "descripcion", int, has_empty_error=True)


class Server(threading.Thread):
    """Answers on a REP socket from a thread of its own, and keeps the requests."""

    def __init__(self, peers, port, dialect):
        super().__init__()
        self.peers = peers
        self.dialect = dialect
        self.requests = []
        self.refused = {}  # from a topic to the reason given
        self.stopping = False
        self.handlers = {}
        self.bind(zmq.REP, port, self.on_request)

    def bind(self, kind, port, handler):
        socket = self.peers.context.socket(kind)
        socket.bind(address(port))
        self.handlers[socket] = handler
        return socket

    def on_request(self, socket):
        request = socket.recv_json()
        self.requests.append(request)
        if request.get("topico") in self.refused:
            socket.send_json(self.dialect.failure(request, 9, self.refused[request["topico"]]))
        else:
            socket.send_json(self.dialect.answer(request, resultados=self.serve(request)))

    def run(self):
        while not self.stopping:
            for socket in zmq.select(list(self.handlers), [], [], 0.01)[0]:
                self.handlers[socket](socket)

    def stop(self):
        self.stopping = True
        self.join()
        for socket in self.handlers:
            socket.close(linger=0)


class ForeignBroker(Server):
    """A bare proxy, which passes subscriptions upstream, checks nothing and has no queues."""

    def __init__(self, peers, place, dialect, topics=()):
        super().__init__(peers, place.control_port, dialect)
        self.topics = list(topics)
        self.publications = []
        self.inlet = self.bind(zmq.XSUB, place.publish_port, self.on_publication)
        self.outlet = self.bind(zmq.XPUB, place.subscribe_port, self.on_subscription)

    def on_publication(self, socket):
        frames = socket.recv_multipart()
        self.publications.append(frames)
        self.outlet.send_multipart(frames)

    def on_subscription(self, socket):
        self.inlet.send(socket.recv())

    def serve(self, request):
        if request["accion"] == 4:
            return {self.dialect.list_key: self.topics}
        if request["topico"] not in self.topics:
            self.topics.append(request["topico"])
        return {}


class ForeignCoordinator(Server):
    """Deals topics out in turn, and lists its entries in an order of its own."""

    def __init__(self, peers, port, dialect, brokers):
        super().__init__(peers, port, dialect)
        self.brokers = brokers
        self.homes = {}

    def entry(self, topic, kind):
        if topic not in self.homes:
            broker = self.brokers[len(self.homes) % len(self.brokers)]
            request = {self.dialect.id_key: "x", "accion": self.dialect.number(3), "topico": topic}
            assert self.peers.ask(broker.control_port, request)["exito"]
            self.homes[topic] = broker
        port = getattr(self.homes[topic], kind)
        return {"topico": topic, "ip": HOST, "puerto": self.dialect.number(port)}

    def serve(self, request):
        if request["accion"] == 1:
            return {"datosBroker": [self.entry(request["topico"], "publish_port")]}
        topics = ["heartbeat", request["topico"], "message/all"]
        return {"datosBroker": [self.entry(topic, "subscribe_port") for topic in topics]}
