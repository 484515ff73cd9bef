// The reliable subprotocol, with the client SDK behind a network that fails.
import assert from "node:assert/strict";
import { test } from "node:test";
import { setImmediate as yieldToIo } from "node:timers/promises";
import { clientUrl, connect, connectTo, PROTOCOLS, received, ROLES } from "./support/client.js";
import { startProxy } from "./support/proxy.js";
import { ownServer, sharedServer } from "./support/server.js";
import { readStreams } from "./support/streams.js";
import { startApplication } from "./support/upstream.js";
import { until } from "./support/wait.js";

const server = sharedServer();
const MEMBER = { roles: ROLES, groups: ["lobby"] };

const range = (length) => [...Array(length).keys()];

async function connectBehindProxy(t, hub, claims, options) {
    const proxy = await startProxy(t, Number(new URL(hub.endpoint).port));
    const client = await connectTo(t, proxy.reroute(await clientUrl(hub, claims)), options);
    return Object.assign(client, { proxy });
}

/** Cuts the client off once something from `sender` has been lost on the way. */
async function loseAndCut({ proxy }, sender, options) {
    proxy.lose(sender);
    await until(() => proxy.lostBytes > 0);
    proxy.cut(options);
}

async function progress({ messages }, count) {
    const goal = messages.items.length + count;
    await until(() => messages.items.length >= goal);
}

/** Calls `send` with 0, 1, 2... for as long as `disturb` runs, and returns how many times. */
async function underLoad(send, disturb) {
    let count = 0;
    let running = true;
    const load = async () => {
        while (running) {
            await Promise.all(range(20).map(() => send(count++)));
            await yieldToIo();
        }
    };
    await Promise.all([load(), disturb().finally(() => (running = false))]);
    return count;
}

function assertNeverDisconnected({ connections, disconnections }) {
    assert.deepEqual([...connections.items, ...disconnections.items], []);
}

for (const tellServer of [true, false]) {
    const how = tellServer ? "reset" : "dropped unknown to the server";

    test(`a subscriber ${how} under load gets everything once, in order`, async (t) => {
        const hub = server.hub();
        const reader = await connectBehindProxy(t, hub, { roles: ROLES });
        await reader.sdk.joinGroup("lobby");
        const writer = await connect(t, hub, { roles: ROLES });
        const count = await underLoad(
            (number) => writer.sdk.sendToGroup("lobby", number, "json"),
            async () => {
                for (let cuts = 0; cuts < 5; cuts++) {
                    await progress(reader, 500);
                    await loseAndCut(reader, "server", { tellServer });
                    await until(() => reader.proxy.accepted === cuts + 2);
                }
                await progress(reader, 500);
            },
        );
        await until(() => reader.messages.items.length >= count);
        const sequenceIds = reader.messages.items.map(({ sequenceId }) => sequenceId - 1);
        assert.deepEqual(sequenceIds, range(count));
        assert.deepEqual(await received(hub, reader), [range(count)]);
        assertNeverDisconnected(reader);
    });
}

test("a publisher that loses its acks retries, and nothing is repeated", async (t) => {
    const hub = server.hub();
    const reader = await connect(t, hub, MEMBER);
    const messageRetryOptions = { maxRetries: 500, retryDelayInMs: 20 };
    const writer = await connectBehindProxy(t, hub, { roles: ROLES }, { messageRetryOptions });
    let duplicates = 0;
    const count = await underLoad(
        async (ackId) => {
            const result = await writer.sdk.sendToGroup("lobby", ackId, "json", { ackId });
            duplicates += Number(result.isDuplicated);
        },
        async () => {
            for (const sender of ["server", "client", "server"]) {
                await progress(reader, 200);
                await loseAndCut(writer, sender);
            }
            await progress(reader, 200);
        },
    );
    const [numbers] = await received(hub, reader);
    assert.deepEqual(
        numbers.sort((a, b) => a - b),
        range(count),
    );
    assert.ok(duplicates > 0, "some requests were sent again");
    assertNeverDisconnected(writer);
});

test("a stream resumes after its writer is cut off", async (t) => {
    const hub = server.hub();
    const reader = await connect(t, hub, MEMBER);
    const streams = readStreams(t, reader);
    const writer = await connectBehindProxy(t, hub, { roles: ROLES });
    const stream = await writer.sdk.openGroupStream("lobby");
    const count = await underLoad(
        (number) => stream.write(number, "json"),
        async () => {
            for (const sender of ["client", "server"]) {
                await progress(reader, 200);
                const accepted = writer.proxy.accepted;
                await loseAndCut(writer, sender);
                await until(() => writer.proxy.accepted > accepted);
            }
            await progress(reader, 1000);
        },
    );
    await stream.end();
    const { data, error } = await streams.next();
    assert.equal(error, undefined);
    assert.deepEqual(data, range(count));
});

test("while away, a connection exists for REST, and the handler hears nothing", async (t) => {
    const { hub, connected, disconnected } = await startApplication(t);
    const ana = await connectBehindProxy(t, hub, { userId: "ana" });
    await connected.next();
    ana.proxy.hold();
    ana.proxy.cut();
    await until(() => ana.proxy.accepted === 2);

    assert.equal(await hub.connectionExists(ana.id), true);
    await hub.group("lobby").addConnection(ana.id);
    await hub.sendToUser("ana", 1);
    await hub.group("lobby").sendToAll(2);
    await hub.sendToAll(3);
    ana.proxy.release();
    assert.deepEqual(await received(hub, ana), [[1, 2, 3]]);
    await ana.sdk.sendEvent("echo", 4, "json");
    assert.deepEqual([...connected.items, ...disconnected.items], []);
    assertNeverDisconnected(ana);
});

test("after the recovery window, the client starts anew and rejoins", async (t) => {
    const { hub, disconnected } = await startApplication(t, {}, (url) => ({
        args: ["--upstream", url, "--recovery-window", "100"],
    }));
    const ana = await connectBehindProxy(t, hub, { roles: ROLES }, { autoReconnect: true });
    await ana.sdk.joinGroup("lobby");
    ana.proxy.hold();
    ana.proxy.cut();
    assert.equal((await disconnected.next()).context.connectionId, ana.id);
    ana.proxy.release();

    assert.notEqual((await ana.connections.next()).connectionId, ana.id);
    await hub.group("lobby").sendToAll("again");
    assert.equal((await ana.messages.next()).data, "again");
});

test("a connection that overflows while away is not recovered with a gap", async (t) => {
    const hub = (await ownServer(t, { args: ["--max-unacked", "5"] })).hub();
    const ana = await connectBehindProxy(t, hub);
    ana.proxy.hold();
    ana.proxy.cut();
    await until(() => ana.proxy.accepted === 2);
    for (const number of range(6)) {
        await hub.sendToAll(number);
    }
    await until(async () => !(await hub.connectionExists(ana.id)));
    ana.proxy.release();
    assert.equal((await ana.disconnections.next()).connectionId, ana.id);
    assert.deepEqual(ana.messages.items, []);
});

test("on the plain subprotocol, a cut ends the connection", async (t) => {
    const hub = server.hub();
    const ana = await connectBehindProxy(t, hub, {}, { protocol: PROTOCOLS[0] });
    ana.proxy.cut();
    assert.equal((await ana.disconnections.next()).connectionId, ana.id);
    await until(async () => !(await hub.connectionExists(ana.id)));
});
