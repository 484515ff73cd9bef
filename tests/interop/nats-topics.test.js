// Three gateways, each on its own server of a NATS cluster.
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { after, before, test } from "node:test";
import { bytes, connect, received, ROLES } from "./support/client.js";
import { NatsCluster } from "./support/nats.js";
import { Gateway, startGateways } from "./support/server.js";
import { device, frame, linePublisher, lineSubscriber, natsClient } from "./support/sockets.js";
import { until } from "./support/wait.js";

const TEXT = { contentType: "text/plain" };
const nats = new NatsCluster();
const gateways = [new Gateway(), new Gateway(), new Gateway()];
const [a, b, c] = gateways;

before(async () => {
    await nats.start();
    await startGateways(gateways, nats.urls);
});
after(() => Promise.all(gateways.map((gateway) => gateway.stop())).finally(() => nats.stop()));

/** What a NATS server knows of the gateway on it. */
async function linkAt(index) {
    const { connections } = await nats.servers[index].report("connz?subs=1");
    return connections.find(({ name }) => name === "recado-gateway");
}

test("each node's publications reach every node once, and in order across topics", async (t) => {
    const subscribers = await Promise.all(gateways.map((at) => lineSubscriber(t, at, "x", "y")));
    const publishers = await Promise.all(gateways.map((at) => linePublisher(t, at)));
    const numbers = [...Array(2000).keys()];
    await Promise.all(
        publishers.flatMap((publish, who) =>
            numbers.map((n) => publish("xy"[n % 2], `${who} ${n}`)),
        ),
    );
    for (const subscriber of subscribers) {
        const lines = await subscriber.take(3 * numbers.length);
        for (const who of publishers.keys()) {
            assert.deepEqual(
                lines.filter((line) => line[7] === String(who)),
                numbers.map((n) => `MSG: ${"xy"[n % 2]} ${who} ${n}`),
            );
        }
    }
    await publishers[0]("x", "last");
    for (const subscriber of subscribers) {
        assert.equal(await subscriber.next(), "MSG: x last");
    }
});

test("a publication changes protocol and node at once", async (t) => {
    const sensor = await device(t, c);
    sensor.send(frame("s", 7) + frame("?", 0));
    await sensor.next();
    const line = await lineSubscriber(t, c, "7");
    const browser = await connect(t, b.hub("Home"), { groups: ["7"] });
    const writer = await connect(t, a.hub("home"), { userId: "año 1%", roles: ROLES });

    await writer.sdk.sendToGroup("7", { a: 1 }, "json");
    const message = await browser.messages.next();
    assert.deepEqual(
        [message.fromUserId, message.dataType, message.data],
        ["año 1%", "json", { a: 1 }],
    );
    await writer.sdk.sendToGroup("7", bytes(65, 0, 10), "binary");
    assert.deepEqual((await browser.messages.next()).data, bytes(65, 0, 10));
    await (
        await linePublisher(t, a)
    )("7", "as\0is");
    assert.equal((await browser.messages.next()).data, "as\0is");
    assert.deepEqual(await line.take(3), ['MSG: 7 {"a":1}', "MSG: 7 A\\x00\\x0a", "MSG: 7 as\0is"]);
    assert.deepEqual(
        await sensor.take(3),
        ['{"a":1}', "A\0\n", "as\0is"].map((data) => frame("m", 7, data)),
    );
    sensor.send(frame("p", 7, "\xff"));
    assert.deepEqual((await browser.messages.next()).data, bytes(255));
});

test("a subscription holds on every node once it is acknowledged", async (t) => {
    const publish = await linePublisher(t, a);
    const subscriber = await lineSubscriber(t, b);
    for (let i = 0; i < 50; i++) {
        subscriber.send(`SUB: fresh${i}\n`);
        await subscriber.next();
        await publish(`fresh${i}`, "hi");
        assert.equal(await subscriber.next(), `MSG: fresh${i} hi`);
    }
});

test("messages travel only to nodes with a subscriber, and cost no thread", async (t) => {
    const threads = b.measure("Threads");
    const topics = [...Array(500).keys()].map((n) => `many${n}`);
    const subscriber = await lineSubscriber(t, b, ...topics);
    assert.ok(b.measure("Threads") <= threads);

    const before = (await linkAt(2)).out_bytes;
    const text = "x".repeat(100_000);
    await (
        await linePublisher(t, a)
    )("many0", text);
    await a.hub("home").group("many0").sendToAll(text, TEXT);
    await a.hub("home").sendToUser("nobody", text);
    await subscriber.take(2);
    await a.hub("home").userExists("nobody"); // It reaches every node, behind those.
    assert.ok((await linkAt(2)).out_bytes - before < text.length);

    subscriber.send("ROLE: PUB\n");
    await until(async () => !(await linkAt(1)).subscriptions_list.join().includes("many"));
});

test("no name is a wildcard, or another name", async (t) => {
    const names = ["*", ">", "a.b", "a.*", "a.>", "a%2Eb", "a b", "a\tb", ".", "a\0b", "a", "\xff"];
    const subscribers = await Promise.all(names.map((name) => lineSubscriber(t, b, name, "end")));
    const publish = await linePublisher(t, a);
    await Promise.all([...names, "end"].map((name) => publish(name, "hi")));
    for (const [i, name] of names.entries()) {
        assert.deepEqual(await subscribers[i].take(2), [`MSG: ${name} hi`, "MSG: end hi"]);
    }
});

test("other hubs cross nodes, but not into the small protocols", async (t) => {
    const line = await lineSubscriber(t, b, "g", "all", "group.g");
    const client = await connect(t, b.hub("home.group"), { groups: ["g"] });
    const hub = a.hub("home.group");
    await hub.group("g").sendToAll("group");
    await hub.sendToAll("all");
    await a.hub("home").group("g").sendToAll("filtered", { filter: "userId eq null" });
    await a.hub("home").group("g").sendToAll("open", TEXT);
    assert.deepEqual(await received(hub, client), [["group", "all"]]);
    assert.equal(await line.next(), "MSG: g open");
});

test("the longest names fit in a control line", async (t) => {
    const name = `h${".".repeat(127)}`;
    const [escaped, hashed] = ["#".repeat(1024), "😀".repeat(1024)];
    const plain = await natsClient(t, nats.servers[0], "recado.*.group.*");
    const client = await connect(t, b.hub(name), { groups: [escaped, hashed] });
    for (const [group, token] of [
        [escaped, "%23".repeat(1024)],
        [hashed, `~${createHash("sha256").update(hashed).digest("hex")}`],
    ]) {
        await a.hub(name).group(group).sendToAll(1);
        assert.equal((await client.messages.next()).group, group);
        assert.equal((await plain.next()).subject, `recado.h${"%2E".repeat(127)}.group.${token}`);
    }
});

test("a plain NATS client subscribes and publishes", async (t) => {
    const subject = "recado.home.group.kitchen/v1%2E0";
    const plain = await natsClient(t, nats.servers[0], subject);
    const line = await lineSubscriber(t, a, "kitchen/v1.0");
    const claims = { userId: "ana b", groups: ["kitchen/v1.0"], roles: ROLES };
    const { id, sdk, messages } = await connect(t, a.hub("home"), claims);

    await (
        await linePublisher(t, b)
    )("kitchen/v1.0", "21");
    assert.deepEqual(await plain.next(), { subject, headers: {}, data: "21" });
    await sdk.sendToGroup("kitchen/v1.0", [1], "json");
    const headers = { "Recado-Type": "json", "Recado-Sender": "ana%20b" };
    assert.deepEqual(await plain.next(), { subject, headers, data: "[1]" });
    await Promise.all([line.take(2), messages.take(2)]);

    plain.publish(subject, "a\nb");
    plain.publish(subject, "[2]", { ...headers, "Recado-Metadata": '{"k":"v"}' });
    plain.publish("recado.home.all", "all");
    plain.publish("recado.home.user.ana%20b", "user");
    plain.publish(`recado.home.connection.${id.slice(0, 8)}.${id}`, "one");
    assert.deepEqual(await line.take(2), ["MSG: kitchen/v1.0 a\\x0ab", "MSG: kitchen/v1.0 [2]"]);
    const got = await messages.take(5);
    assert.deepEqual(
        got.map(({ from, data }) => [from, data]),
        [
            ["group", "a\nb"],
            ["group", [2]],
            ["server", "all"],
            ["server", "user"],
            ["server", "one"],
        ],
    );
    assert.deepEqual([got[1].fromUserId, got[1].metadata], ["ana b", { k: "v" }]);
});

test("what is malformed on NATS reaches nobody", async (t) => {
    const subject = "recado.home.group.g";
    const plain = await natsClient(t, nats.servers[0]);
    const line = await lineSubscriber(t, a, "g");
    const client = await connect(t, a.hub("home"), { groups: ["g"] });
    for (const [data, headers] of [
        ['1,"fromUserId":"root"', { "Recado-Type": "json" }],
        ["\xff", { "Recado-Type": "text" }],
        ["x", { "Recado-Type": "none" }],
        ["x", { "Recado-Type": "protobuf" }],
        ["x", { "Recado-Sender": "a%00b" }],
        ["x", { "Recado-Metadata": '{},"a":{}' }],
        ["x", { "Recado-Metadata": '{"a":1}' }],
        ["x", { "Recado-Filter": "userId%20eq" }],
        ["x", { "Recado-Stream": "s" }],
        ["x\nMSG: g forged", { "Recado-Line": "true" }],
    ]) {
        plain.publish(subject, data, headers);
    }
    for (const head of ["HTTP/1.1\r\n\r\n", "NATS/1.0\r\nno colon\r\n\r\n"]) {
        plain.publishRaw(subject, head, "x");
    }
    for (const notice of ["", "ask", "ask short 1\n", "dance AAAAAAAA 1\n"]) {
        plain.publish("recado._nodes", notice);
    }
    plain.publish(`recado.%00.connection.${client.id.slice(0, 8)}.${client.id}`, "x");
    plain.publish(subject, "good");
    assert.equal(await line.next(), "MSG: g good");
    assert.equal((await client.messages.next()).data, "good");
    await a.printed(/ignored a message on recado.home.group.g: the payload is not what/);
});

test("a node mints no token for whoever asks on NATS", async (t) => {
    const plain = await natsClient(t, nats.servers[0], "recado._nodes.AAAAAAAA");
    for (const question of ["POST /api/hubs/home/:generateToken HTTP/1.1\r\n\r\n", "nonsense"]) {
        plain.publish("recado._nodes", `ask AAAAAAAA 5\n${question}`);
        for (const { data } of await plain.take(3)) {
            assert.match(data, /^answer \w{8} 5\n503 /);
        }
    }
    plain.publish("recado._nodes", "bye AAAAAAAA 0\n");
    await Promise.all(gateways.map((gateway) => gateway.printed(/node AAAAAAAA left/)));
});

test("a listing merges the node that is asked with the others", async (t) => {
    const clients = await Promise.all(
        [a, b, c, a, b, c].map((at) => connect(t, at.hub("list"), { groups: ["g"] })),
    );
    const listed = [];
    for await (const member of await b.hub("list").group("g").listConnections({ maxPageSize: 1 })) {
        listed.push(member.connectionId);
    }
    assert.deepEqual(listed, clients.map(({ id }) => id).sort());
});

test("what exceeds max_payload is refused or counted, and the link stays", async (t) => {
    const [near, far] = await Promise.all([a, b].map((at) => lineSubscriber(t, at, "big")));
    const group = a.hub("home").group("big");
    const room = (1 << 20) - "NATS/1.0\r\nRecado-Type: text\r\n\r\n".length;
    await assert.rejects(group.sendToAll("x".repeat(room + 1), TEXT), { statusCode: 413 });
    const { sdk } = await connect(t, a.hub("home"), { userId: "u".repeat(100), roles: ROLES });
    await sdk.sendToGroup("big", "y".repeat(room - 70), "text");
    await group.sendToAll("z".repeat(room), TEXT);
    assert.deepEqual(
        (await near.take(2)).map((line) => line.at(-1)),
        ["y", "z"],
    );
    assert.equal((await far.next()).length, "MSG: big ".length + room);
    await a.printed(/dropped 1 message for NATS: larger than its max_payload/);
    assert.doesNotMatch(a.output, /lost the link/);
});
