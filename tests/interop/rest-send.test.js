// The server SDK's four ways to send.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { Readable } from "node:stream";
import { test } from "node:test";
import { bytes, connect, connectAll, PROTOCOLS, received } from "./support/client.js";
import { sharedServer } from "./support/server.js";

const server = sharedServer();
const TEXT = { contentType: "text/plain" };

const SENDERS = {
    sendToAll: (hub, _id, ...rest) => hub.sendToAll(...rest),
    sendToUser: (hub, _id, ...rest) => hub.sendToUser("ana", ...rest),
    sendToConnection: (hub, id, ...rest) => hub.sendToConnection(id, ...rest),
    "group.sendToAll": (hub, _id, ...rest) => hub.group("lobby").sendToAll(...rest),
};

const PAYLOADS = [
    ["text", 'a "quoted" línea\n\u0000😀', TEXT],
    ["text", "", TEXT],
    ["json", { list: [1, true, null], nested: { text: "\u0000" } }],
    ["json", "a string"],
    ["json", 0, { messageTtlSeconds: 300 }],
    ["binary", bytes(0, 1, 254, 255)],
];

for (const protocol of PROTOCOLS) {
    for (const [name, send] of Object.entries(SENDERS)) {
        test(`${name} delivers each data type on ${protocol.name}`, async (t) => {
            const hub = server.hub();
            const client = await connect(
                t,
                hub,
                { userId: "ana", groups: ["lobby"] },
                { protocol },
            );
            const group = name.startsWith("group") ? "lobby" : undefined;
            for (const [index, [dataType, data, options]] of PAYLOADS.entries()) {
                await send(hub, client.id, data, options);
                const message = await client.messages.next();
                assert.deepEqual([message.dataType, message.data], [dataType, data]);
                assert.deepEqual(
                    [message.from, message.group],
                    [group ? "group" : "server", group],
                );
                const sequenceId = protocol.isReliableSubProtocol ? index + 1 : undefined;
                assert.equal(message.sequenceId, sequenceId);
            }
        });
    }
}

test("each send reaches its audience and nobody else", async (t) => {
    const hub = server.hub();
    const clients = await connectAll(
        t,
        hub,
        { userId: "ana", groups: ["lobby"] },
        { userId: "ana" },
        { userId: "Ana", groups: ["lobby"] },
        { groups: ["Lobby"] },
    );
    await hub.sendToAll("all");
    await hub.sendToUser("ana", "user");
    await hub.group("lobby").sendToAll("group");
    await hub.sendToConnection(clients[3].id, "one");
    assert.deepEqual(await received(hub, ...clients), [
        ["all", "user", "group"],
        ["all", "user"],
        ["all", "group"],
        ["all", "one"],
    ]);
});

test("excludedConnections are skipped", async (t) => {
    const hub = server.hub();
    const member = { groups: ["lobby"] };
    const [a, b, c] = await connectAll(t, hub, member, member, member);
    await hub.sendToAll("all", { excludedConnections: [a.id, b.id] });
    await hub.group("lobby").sendToAll("group", { excludedConnections: [b.id, c.id, "unknown"] });
    assert.deepEqual(await received(hub, a, b, c), [["group"], [], ["all"]]);
});

test("names that need percent-encoding arrive whole", async (t) => {
    const hub = server.hub();
    for (const name of ["a b+c", "a/b", "50%25?#&", "niño😀", ":send"]) {
        const client = await connect(t, hub, { userId: name, groups: [name] });
        await hub.sendToUser(name, "user");
        await hub.group(name).sendToAll("group");
        assert.deepEqual(await received(hub, client), [["user", "group"]], name);
    }
});

test("a send to nobody is accepted", async () => {
    for (const send of Object.values(SENDERS)) {
        let status;
        await send(server.hub(), "unknown", "hello", { onResponse: (r) => (status = r.status) });
        assert.equal(status, 202);
    }
});

test("a stream goes as a chunked body and arrives as one message", async (t) => {
    const hub = server.hub();
    const client = await connect(t, hub);
    const chunks = [1, 70_000, 3, 200_000].map((size) => randomBytes(size));
    let request;
    await hub.sendToAll(() => Readable.from(chunks), { onResponse: (r) => ({ request } = r) });
    assert.equal(request.headers.get("content-length"), undefined);
    const { data } = await client.messages.next();
    assert.ok(Buffer.concat(chunks).equals(Buffer.from(data)));
});

test("a body may have 1 MiB, and no more", async (t) => {
    const hub = server.hub();
    const client = await connect(t, hub);
    const largest = "x".repeat(1 << 20);
    await assert.rejects(hub.sendToAll(`${largest}x`, TEXT), { statusCode: 400 });
    await hub.sendToAll(largest, TEXT);
    assert.equal((await client.messages.next()).data.length, largest.length);
});

test("many sends at once each arrive once", async (t) => {
    const hub = server.hub();
    const client = await connect(t, hub);
    const numbers = [...Array(50).keys()];
    await Promise.all(numbers.map((number) => hub.sendToAll(number)));
    const [all] = await received(hub, client);
    assert.deepEqual(
        all.sort((a, b) => a - b),
        numbers,
    );
});
