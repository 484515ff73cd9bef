// WebSocket clients with no subprotocol, among the SDKs.
import assert from "node:assert/strict";
import { test } from "node:test";
import { bytes, clientUrl, connect, connectSimple, ROLES } from "./support/client.js";
import { startApplication } from "./support/upstream.js";

test("a simple client gets bare payloads from both SDKs", async (t) => {
    const { hub } = await startApplication(t);
    const { messages } = await connectSimple(t, await clientUrl(hub, { groups: ["lobby"] }));
    const { sdk } = await connect(t, hub, { roles: ROLES });
    await hub.sendToAll('a "línea"', { contentType: "text/plain" });
    await hub.sendToAll({ a: 1 });
    await hub.sendToAll(bytes(0, 255));
    await sdk.sendToGroup("lobby", 'a "línea"', "text");
    await sdk.sendToGroup("lobby", { a: 1 }, "json");
    await sdk.sendToGroup("lobby", bytes(0, 255), "binary");
    const expected = ['a "línea"', '{"a":1}', Buffer.of(0, 255)];
    assert.deepEqual(await messages.take(6), [...expected, ...expected]);
});

test("its frames go to the handler, whose replies come back", async (t) => {
    const { hub } = await startApplication(t);
    const { socket, messages } = await connectSimple(t, await clientUrl(hub));
    const frames = ["hola", Buffer.of(0, 255)];
    frames.forEach((frame) => socket.send(frame));
    assert.deepEqual(await messages.take(2), frames);
});

test("a failing handler closes it with 1011", async (t) => {
    const { hub } = await startApplication(t, {
        handleUserEvent: (_request, response) => response.fail(400),
    });
    const { socket, closes } = await connectSimple(t, await clientUrl(hub));
    socket.send("hola");
    assert.equal(await closes.next(), 1011);
});

test("in sendToGroup mode its frames reach the client SDK", async (t) => {
    const { hub } = await startApplication(t);
    const { messages } = await connect(t, hub, { groups: ["lobby"] });
    const url = await clientUrl(hub, { userId: "ana", roles: ROLES });
    const { socket } = await connectSimple(t, `${url}&webpubsub_mode=sendToGroup&group=lobby`);
    socket.send('a "línea"');
    socket.send(Buffer.of(0, 255));
    assert.deepEqual(
        (await messages.take(2)).map(({ fromUserId, data }) => [fromUserId, data]),
        [
            ["ana", 'a "línea"'],
            ["ana", bytes(0, 255)],
        ],
    );
});
